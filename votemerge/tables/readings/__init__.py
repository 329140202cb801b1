"""A reading must reproduce the table.

Most tables say one thing several times: an estimate and its se, and also a statistic, a p-value, bounds. Those are
*witnesses*. A *reading* is a choice of columns, link, df and level. `printed` has the numbers within their digits,
`witnesses` tests a reading on them, `weighing` finds the best, and `of_estimates` and `of_bounds` act on that.
"""
