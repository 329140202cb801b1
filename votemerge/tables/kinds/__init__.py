"""A file per input kind: its columns, options and checks, and the regions and p-values of its splits."""
