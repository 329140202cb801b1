"""`--assume-normal`: symmetric intervals of a known level, read back as estimates and standard errors."""

from dataclasses import replace

import numpy as np

from votemerge.errors import UsageError
from votemerge.messages.report import Report
from votemerge.stats.arrays import Bools, Floats
from votemerge.stats.links import IDENTITY
from votemerge.stats.quantiles import own_quantiles, upper_quantile
from votemerge.tables.batches.batch import Batch
from votemerge.tables.batches.block import Block
from votemerge.tables.kinds.estimates import Estimates
from votemerge.tables.kinds.kind import Setting, complete_rows
from votemerge.tables.kinds.level_matching import no_level
from votemerge.tables.rounded_numbers import range_of_numbers
from votemerge.tables.schema import Schema

_OFF_CENTRE = 0.05  # of the width: room for profile bounds, but not for odds ratios


class Wald(Estimates):
    """Splits that give bounds of the form estimate ± z·se, from which any other level can be worked out."""

    lacking = "interval"

    @classmethod
    def check_input(cls, schema: Schema, report: Report) -> None:
        if schema.options.crossed == "empty":
            raise UsageError("--crossed empty cannot go with --assume-normal: an empty set has no standard error")

    def __init__(self, setting: Setting, report: Report) -> None:
        super().__init__(setting, report)
        self.estimate_name = self.estimate_name or "estimate"
        split_index = self.split_index
        if not split_index.levels:
            raise no_level(setting)
        if split_index.n_levels > 1:
            report.note(
                f"standard errors are taken from the widest intervals, at alpha {float(split_index.levels[0]):.6g}"
            )
        assert setting.schema.checked is not None
        alpha, self._normal_bounds = float(split_index.levels[0]), setting.schema.checked.reading.normal_bounds
        self.z = float(upper_quantile(np.array(alpha / 2), None if self._normal_bounds else self.df))
        if self.target_check:
            self.target_check = replace(self.target_check, reading=replace(self.target_check.reading, alpha=alpha))

    def levels_used(self) -> list[int]:
        return [0]

    def check(self, batch: Batch) -> Bools | None:
        self.check_bounds(batch)
        values = batch.values
        if self.link.name != "identity":
            for role in ("lower", "upper"):
                self.check_scale(batch, (values[role] < self.link.least) | (values[role] > self.link.most), role)
            values |= {role: self.link.forward(values[role]) for role in values.keys() - {"df"}}
        lower, upper = values["lower"], values["upper"]
        fix = "--assume-normal needs intervals that are symmetric about the estimate."
        half_open = np.isinf(lower) & np.isfinite(upper) | np.isfinite(lower) & np.isinf(upper)
        batch.check(half_open, "upper", "and {lower} make a one-sided interval", fix)
        if "estimate" in batch.values:
            if self.link == IDENTITY:
                fix += " Those of ratios may be so on the scale of --link log."
            batch.check(self._off_centre(batch), "estimate", "is not in the middle of its interval", fix)
        if (lower == upper).any():
            self.warn_of_zeros(batch, lower == upper, lower, "upper", "equals the lower bound")
        self.check_df(batch)
        usable = widest = complete_rows(batch, "lower", "upper", "df")
        if self.target_check and self.split_index.level_codes and self.split_index.n_levels > 1:
            widest = self.split_index.level_codes(batch.frame["level"]) == 0
        self.check_targets(batch, widest)
        return usable

    @np.errstate(all="ignore")
    def _off_centre(self, batch: Batch) -> Bools:
        """Return the rows whose estimate lies further from the middle of its bounds than rounding explains."""
        estimate, lower, upper = (batch.values[role] for role in ("estimate", "lower", "upper"))
        off = abs(estimate - (lower + upper) / 2) > _OFF_CENTRE * (upper - lower)
        if len(rows := np.flatnonzero(off)):
            stored = [batch.frame[role].gather(rows).to_numpy() for role in ("estimate", "lower", "upper")]
            centre, low, high = (range_of_numbers(values).on(self.link) for values in stored)
            is_exact = np.isin(stored[0], np.arange(-9, 10)) & (stored[1] % 1 == 0)  # as 2 between 1 and 4 is
            off[rows] = is_exact | ~centre.meets((low + high).halved())
        return off

    def centre_and_se(self, block: Block) -> tuple[Floats, Floats]:
        lower, upper = block.take("lower"), block.take("upper")
        half = upper / 2 - lower / 2
        z = (
            own_quantiles((float(self.split_index.levels[0]) / 2,), block.take("df"))[0]
            if "df" in block.batch.values and not self._normal_bounds
            else self.z
        )
        return np.add(lower, half, out=np.zeros(half.shape), where=np.isfinite(half)), half / z

    def centres(self, block: Block) -> Floats:
        centre, se = self.centre_and_se(block)
        return np.where(np.isfinite(se), centre, np.nan)[:, 0]
