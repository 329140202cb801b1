"""Which column plays which role, which columns are keys, and which kind of input the table is."""
