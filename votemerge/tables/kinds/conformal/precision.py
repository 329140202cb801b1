"""How finely predictions and scores are stored. A new score that ties with q may differ from it by so much."""

import numpy as np

from votemerge.stats.conformal.scores import DOUBLE, HALF, SINGLE, is_round
from votemerge.tables.rounded_numbers import half_a_digit
from votemerge.tables.table import Table

_FEWEST_DIGITS = 6  # numbers with fewer are taken to be exact, as counts and prices are
_DIGITS_OF_SINGLE = 8
_DIGITS_OF_R = 15  # as write.csv gives them


def relative_error(columns: list[tuple[Table, str]], tied: bool) -> float:
    """Return the most that storing a number of these columns may have changed it, as a share of itself.

    Numbers printed with 6 to 14 digits count as exact unless the scores are `tied`, because otherwise a new score
    almost never equals q.
    """
    digits, error = [], DOUBLE
    for table, name in columns:
        if table.dtype(name).is_float() and not str(table.dtype(name)).endswith("64"):
            error = max(error, SINGLE if str(table.dtype(name)).endswith("32") else HALF)
            continue
        cells = table.sample.spread(name).drop_nulls()
        values = cells.cast(float, strict=False).to_numpy()
        slack = np.array([half_a_digit(cell) for cell in cells])
        real = np.isfinite(values) & (values != 0) & (abs(values) < 1e38)
        values, slack = values[real], slack[real]
        digits.append(int(np.ceil(np.log10(abs(values) / slack / 2)).max(initial=1)))
        # Text does not say that it came from 32 bits, but every value then lies on one of theirs.
        fits_single = (abs(values - values.astype(np.float32)) <= 1.01 * slack).all()
        if digits[-1] >= _DIGITS_OF_SINGLE and fits_single and not is_round(values).all():
            error = max(error, SINGLE)
    if tied and max(digits, default=0) >= _FEWEST_DIGITS:
        return max(error, *(5 * 10.0 ** -(n if n >= _FEWEST_DIGITS else _DIGITS_OF_SINGLE) for n in digits))
    return max(error, 5e-15) if max(digits, default=0) == _DIGITS_OF_R else error
