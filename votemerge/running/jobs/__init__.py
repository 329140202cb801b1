"""What is computed for one batch, wherever it runs."""
