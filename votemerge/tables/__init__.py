"""Bytes → a checked long table, and back."""
