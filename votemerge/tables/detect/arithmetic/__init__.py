"""Checking what a table's numbers mean against the table itself.

Most tables say one thing several times: they have an estimate and its standard error, and also a statistic, a p-value
or bounds. Those are *redundant columns*. A *reading* is a choice of columns, link, degrees of freedom and level, and
the right one reproduces the redundant columns.

- `reading`: a reading, and the centres and standard errors that it gives.
- `redundant_columns`: the ways in which programs compute each redundant column.
- `consistency`: testing one reading on a sample of the rows.
- `of_estimates` and `of_bounds`: choosing the reading, with the help of `degrees_of_freedom`.
- `search`: finding the columns, where their names do not give their roles.
- `mismatches`: whether a column that is not reproduced differs for an ordinary reason.
- `rounding` and `ratio_names`: warnings about the reading that was chosen.
- `every_target`: testing that reading on all the targets, while they are merged.
"""
