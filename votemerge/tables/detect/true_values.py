"""Finding the true values, or the true labels, among the columns of the table of `--scores`.

A wrong choice gives scores that look sound, so each candidate is also judged by how well the table predicts it.
"""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.stats.arrays import Floats
from votemerge.tables.detect.columns.names import may_count_rows, plain, role_of, words
from votemerge.tables.detect.side_columns import (
    called,
    choices,
    is_coordinate,
    is_copy,
    is_fitted,
    one_of,
    question,
    warn_of_rivals,
)
from votemerge.tables.files.cell_text import as_label
from votemerge.tables.files.numbers import parse_numbers
from votemerge.tables.schema import Schema
from votemerge.tables.table import Table

# Limits on R². A useless model has about 0 for its own outcome, and a useful one far less for an unrelated column.
_PREDICTED, _PLAUSIBLE = 0.1, -0.25
# The names of a column that identifies the training row, likeliest first.
ROW_NAMES = tuple("row rowid rowindex trainrow trainid trainindex obs obsid sampleid id index idx".split())  # noqa: SIM905


class TrueValues:
    """The columns of the scores that could hold the truth.

    `ends` has the table's prediction or its two bounds, and `by_label` its column of probabilities for each label. Both
    may be empty. `labels` has the predictions' labels, if they are for a classifier.
    """

    def __init__(
        self, table: Table, schema: Schema, ends: Sequence[str], by_label: Mapping[str, str], labels: Sequence[str]
    ) -> None:
        self._table, self._schema = table, schema
        self._ends, self._by_label, self._labels = ends, by_label, {*labels}

    def among_named(self, named: Sequence[str], free: Sequence[str], report: Report) -> str:
        """Return which of the columns that are `named` like a truth is one. The other `free` ones may be its rivals."""
        table = self._table
        plausible = [name for name in named if self._is_plausible(name)]
        kept = [name for name in named if name in plausible or plain(name) == "truth"]
        is_clear = any(plain(name) == "truth" or self._r_squared(name) > _PREDICTED for name in kept)
        chosen = one_of(table, "truth", kept if is_clear else named, report)
        if len(named) > 1:
            self._announce(chosen, "", report)
        if chosen in plausible and not is_coordinate(table, chosen):
            return chosen
        rivals = [name for name in self.plausible(free) if name not in named]
        if rivals and plain(chosen) == "y" and chosen not in plausible:
            raise question(table, "truth", [chosen, *rivals])
        if plain(chosen) != "y":  # such a name outweighs a column that merely could be the truth
            rivals = [name for name in rivals if self._r_squared(name) > _PREDICTED]
        warn_of_rivals(table, "truth", chosen, rivals, report)
        if is_coordinate(table, chosen) and not rivals:
            self._announce(chosen, "" if chosen in plausible else "the predictions are far from it", report)
        return chosen

    def among_unnamed(self, free: Sequence[str], report: Report) -> str | None:
        """Return the column of true values, where none has such a name but only one `free` column can hold them."""
        names = self._possible(free)
        favoured = [name for name in names if self._labels and self._names_labels(name)]
        if len(favoured or names) != 1:
            return None
        chosen, doubt = (favoured or names)[0], ""
        if not self._labels and not self._r_squared(chosen) > _PREDICTED:
            return None
        rivals = [name for name in names if name != chosen and not is_copy(self._table, name, chosen)]
        rivals = [name for name in rivals if self._r_squared(name) > _PREDICTED and not self._is_likeliest(name)]
        if rivals and self._is_likeliest(chosen):
            raise question(self._table, "truth", [*rivals, chosen])
        if not favoured and any(self._schema.table.sample[n].count() for n in called(self._schema.table, chosen)):
            doubt = "the predictions have it too, as they would have a feature"
        elif not (self._table.sample.holds_words(chosen) or self._is_plausible(chosen)):
            doubt = "the predictions are far from it"
        self._announce(chosen, doubt, report)
        warn_of_rivals(self._table, "truth", chosen, rivals, report)
        return chosen

    def plausible(self, free: Sequence[str]) -> list[str]:
        """Return those of the `free` columns that could be the truth and fit the predictions, the best fit first."""
        names = filter(self._is_plausible, self._possible(free))
        return sorted(names, key=lambda name: (-np.nan_to_num(self._r_squared(name)), name))

    def _possible(self, free: Sequence[str]) -> list[str]:
        """Return those of the `free` columns whose contents allow them to be the truth."""
        sample = self._table.sample
        names = [name for name in free if not _names_a_prediction(name) and not is_fitted(self._schema, name)]
        if self._labels:
            return [name for name in names if self._names_labels(name) or self.holds_labels(name)]
        return [
            name
            for name in names
            if role_of(name) not in ("lower", "upper", "scale")
            and name not in self._table.unnamed
            and not sample.holds_words(name)
            and sample.distinct([name]) > 1
            and not self._is_id(name)
        ]

    def holds_labels(self, name: str) -> bool:
        """Return whether a column's values are the predictions' labels. If they are numbers, all must occur."""
        if not self._labels:
            return False
        values = {*as_label(self._table.sample[name].unique())}
        return values == self._labels or (values < self._labels and self._table.sample.holds_words(name))

    def _names_labels(self, name: str) -> bool:
        return role_of(name) == "label" or name == self._schema.roles["label"]

    def _is_id(self, name: str) -> bool:
        """Return whether a column is a row number or `x`, by its name. caret calls its true values `obs`."""
        return may_count_rows(name) or (plain(name) in ROW_NAMES and not self._r_squared(name) > _PREDICTED)

    def _announce(self, name: str, doubt: str, report: Report) -> None:
        said = f"reading {quoted(name)} in {self._table.name} as the true {'label' if self._labels else 'value'}"
        if doubt:
            report.warn(f"{said}, although {doubt}. If it is not, the regions are wrong", *choices("truth", [name]))
        else:
            report.note(said)

    def _is_plausible(self, name: str) -> bool:
        """Return whether the predictions are not much worse for a column than its own mean is, or that is not known."""
        return not self._r_squared(name) < _PLAUSIBLE

    def _is_likeliest(self, name: str) -> bool:
        """Return whether a column always holds the label with the highest probability, as a predicted label does."""
        values, predicted = self._beside_predictions(name)
        return bool(((values * predicted).sum(axis=1) == predicted.max(axis=1)).all())

    @np.errstate(all="ignore")
    def _r_squared(self, name: str) -> float:
        """Return the R² of the table's predictions for a column, or NaN. For labels that is the Brier skill score."""
        if not (self._ends or self._by_label):
            return np.nan
        if not self._labels and self._table.sample.holds_words(name):
            return -np.inf
        values, predicted = self._beside_predictions(name)
        return float(1 - ((values - predicted) ** 2).sum() / ((values - values.sum(axis=0) / len(values)) ** 2).sum())

    def _beside_predictions(self, name: str) -> tuple[Floats, Floats]:
        """Return some rows of a column and of its predictions, as (rows, 1), or as (rows, labels) with 0 and 1."""
        if self._by_label:
            labels = as_label(self._table.sample.spread(name))
            codes = labels.replace_strict([*self._by_label], range(len(self._by_label)), default=-1).fill_null(-1)
            values = 1.0 * (codes.to_numpy()[:, None] == np.arange(len(self._by_label)))
            predicted = self._numbers(*self._by_label.values())
        else:
            values, predicted = self._numbers(name), self._numbers(*self._ends).mean(axis=1, keepdims=True)
        known = np.isfinite(values + predicted).all(axis=1)
        return values[known], predicted[known]

    def _numbers(self, *names: str) -> Floats:
        return pl.DataFrame({name: parse_numbers(self._table.sample.spread(name))[0] for name in names}).to_numpy()


def _names_a_prediction(name: str) -> bool:
    return role_of(name) == "prediction" or any(word.startswith("pred") or word == "hat" for word in words(name))
