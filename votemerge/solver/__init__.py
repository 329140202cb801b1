"""Finding the merged regions of a block of targets, by the fastest sweep that suits it."""
