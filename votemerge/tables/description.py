"""How well a reading reproduces its table, in words."""

from votemerge.tables.readings.consistency import Agreement
from votemerge.tables.readings.redundant_columns import named
from votemerge.tables.schema import Schema


def reading_described(schema: Schema) -> list[str]:
    """Return a line for the reading, and one for its agreement with each redundant column."""
    if (checked := schema.checked) is None or (schema.spec.reading == "endpoints" and not checked.agreements):
        return []
    lines = [f"{named([column])}: {_in_words(agreement)}" for column, agreement in checked.agreements.items()]
    return [str(checked.reading), *(lines or ["no other column can check this"])]


def _in_words(agreement: Agreement) -> str:
    n_tested, n_misfits = int(agreement.rows.sum()), int(agreement.misfits.sum())
    if n_misfits:
        return f"not reproduced in {n_misfits} of {n_tested} rows"
    if not agreement.weight:
        return "too coarse to tell"
    text = f"reproduced in all {n_tested} rows"
    if alpha := agreement.formula.alpha:
        return f"{text}, at {100 - 100 * alpha:.3g}%"
    return text if agreement.weight == 1 else f"{text}, as one-sided"
