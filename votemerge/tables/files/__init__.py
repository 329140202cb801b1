"""Bytes → frames: finding, decompressing and parsing files. Nothing here knows what a column means."""
