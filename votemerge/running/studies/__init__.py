"""The parts of `evaluate` and `simulate`: designs, truths and measures."""
