"""The public functions on tables, with the options as keywords."""
