"""A batch of whole targets, arranged as (splits, targets) arrays."""
