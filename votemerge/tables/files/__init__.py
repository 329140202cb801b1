"""Bytes ↔ frames: finding, decompressing, parsing and writing files. Nothing here knows what a column means."""
