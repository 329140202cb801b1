"""The command line and the Python functions, with the commands and plots that both offer."""
