"""The command line: the one place that prints or exits. Polars and NumPy are imported late."""
