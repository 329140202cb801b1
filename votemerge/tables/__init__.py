"""Frames → one long table whose columns have roles."""
