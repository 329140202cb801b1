"""The options that the command line and the Python functions share, and their parsers."""
