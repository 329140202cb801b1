"""A file per command: what it computes, for the command line and for Python alike."""
