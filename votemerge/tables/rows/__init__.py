"""Reading a table's rows as checked frames, and finding the rows of each target."""
