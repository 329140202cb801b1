"""Telling a table's quantities apart, and choosing which of them to merge.

A *quantity* is one estimate with its own standard errors, statistic, p-value, bounds and df. Arithmetic can prove that
columns belong together, but not which of them the user wants. So `grouping` finds the quantities, with the help of
`stems`, and only then does `choice` pick one. Where there is no reason to prefer any, `as_targets` merges them all.
"""
