"""Voting on the splits' regions by a rule.

Arrays run (layers, splits, targets), so that NumPy works along the targets. A *slot* is a place on the axis of splits.
"""
