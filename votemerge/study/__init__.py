"""Judging and showing regions: evaluate, simulate, plot."""
