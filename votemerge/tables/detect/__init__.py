"""All that is worked out from a table and could be wrong: its layout, its roles, its keys and its reading."""
