"""Checked rows, and batches of whole targets arranged as (splits, targets) arrays."""
