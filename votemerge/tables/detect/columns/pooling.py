"""Checking that no column which is left over from the keys sorts a target's splits into different targets."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.detect.columns.leftover_columns import RESULT, VERDICT, Sort, SpareColumns
from votemerge.tables.detect.columns.names import sounds_like_key, words

_BOOKKEEPING_WORDS = ("n", "num", "time", "best")  # as in n_cluster, fit_time and best_lag
# The groups of a target differ clearly if an F test says so, and neighbouring means are so many SDs apart. Irregular
# groups need more, since a rank or a rounded copy of the estimates cuts them into groups about 3.5 SDs apart.
_LEVEL, _SDS_IF_REGULAR, _SDS_OTHERWISE = 1e-4, 1, 6
_SHARE_OF_TARGETS = 0.1


def is_named_like_setting(name: str) -> bool:
    """Return whether a name suggests a key that the analyst set, as `dose` does, and not a record of the fit."""
    return sounds_like_key(name) and {*words(name)}.isdisjoint(_BOOKKEEPING_WORDS)


@dataclass
class PoolingCheck:
    """Judges the spare columns that are no keys. `given_targets` says that the user named the target keys."""

    spare: SpareColumns
    targets: list[str]
    splits: list[str]
    given_targets: bool
    report: Report
    watched: list[str] = field(default_factory=list)  # those that may yet turn out to be keys, below the sample
    warned: set[str] = field(default_factory=set)

    def judge(self, name: str) -> str:
        """Return why a column is no key, and complain if it varies as one would."""
        sample, sort = self.spare.sample, self.spare.sorts[name]
        reason = self.spare.reasons.get(name, "the rows do not repeat without it")
        if reason == VERDICT and not self.given_targets:
            self.report.note(f"{quoted(name)} only says which rows are significant, so it is not read as a key")
        may_be_setting = reason == RESULT and not sample.holds_fractions(name)  # as `n` may
        if name in self.spare.reasons and not may_be_setting:
            return reason
        if sample.determines(self.targets, name):
            if self._needs_watching(name):
                self.watched.append(name)
            return "it does not vary within a target"
        if sample.determines(self.targets + self.spare.within, name):
            return "it describes the level, the dimension or the label"
        sign = None if sort == Sort.TEXT else self._sign_of_groups(name)
        if sort != Sort.TEXT and sign is None:
            return reason
        groups_splits = sample.determines(self.splits, name) and not sample.determines([name], *self.splits)
        if sort == Sort.TEXT and groups_splits and not self.given_targets:
            raise pooling_error(self.spare.table.name, name, self.targets)
        self.warned.add(name)
        warn_of_pooling(name, self.targets, self.report, sign)
        return "it varies within a target, and may be a key"

    def _needs_watching(self, name: str) -> bool:
        sample, sort = self.spare.sample, self.spare.sorts[name]
        if self.given_targets or sort == Sort.UNLIKELY:
            return False
        # Beside a split column, a forgotten key makes rows repeat, which only intervals may: as a region's pieces.
        would_not_show = not self.splits or ("lower" in self.spare.roles and sample.distinct([name]) == 1)
        return sort == Sort.TEXT or ((would_not_show or is_named_like_setting(name)) and not sample.is_whole_table)

    def _sign_of_groups(self, name: str) -> str | None:
        """Return why a column of numbers seems to hold different targets, if it does."""
        sample, centres, keys = self.spare.sample, self.spare.centres, self.targets + self.spare.within
        if 2 * sample.distinct(keys, [name]) > len(sample):
            return None
        rows = pl.DataFrame({"target": sample.codes(keys), "group": sample[name]})
        is_regular = _is_regular(rows)
        if is_named_like_setting(name) or (sounds_like_key(name) and is_regular and sample.loops(name)):
            return "it is named like a key"
        if centres is None or (self.spare.sorts[name] == Sort.UNLIKELY and not is_regular):
            return None
        rows = rows.with_columns(centre=centres)
        if _differ_clearly(rows.drop_nulls().filter(pl.col("centre").is_finite()), is_regular):
            return "the estimates differ clearly between its values"
        return None


def _is_regular(rows: pl.DataFrame) -> bool:
    """Return whether nearly all groups have one size, or stand in blocks among their target's rows, as settings do."""
    place = pl.col("place")
    groups = rows.with_columns(place=pl.int_range(pl.len()).over("target")).group_by("target", "group")
    sizes = groups.agg(size=pl.len(), is_block=place.max() - place.min() < pl.len())
    return sizes["size"].quantile(0.1) == sizes["size"].quantile(0.9) or sizes["is_block"].all()


@np.errstate(all="ignore")
def _differ_clearly(rows: pl.DataFrame, is_regular: bool) -> bool:
    """Return whether a one-way analysis of variance tells the groups apart, for more than a few targets."""
    centre, size, mean = pl.col("centre"), pl.col("size"), pl.col("mean")
    groups = rows.group_by("target", "group").agg(size=pl.len(), mean=centre.mean(), squares=centre.var(0) * pl.len())
    targets = groups.filter(size > 1).group_by("target")
    varying = targets.agg(
        df_between=pl.len() - 1,
        df_within=(size - 1).sum(),
        between=(size * (mean - (size * mean).sum() / size.sum()) ** 2).sum(),
        within=pl.col("squares").sum(),
        spread=mean.max() - mean.min(),
    ).filter(pl.col("df_between") > 0)
    df_between, df_within, between, within, spread = varying.drop("target").to_numpy().T
    variance = within / df_within
    apart = spread / df_between > (_SDS_IF_REGULAR if is_regular else _SDS_OTHERWISE) * np.sqrt(variance)
    if not is_regular:  # a rounded copy of rounded estimates leaves no variance within its groups
        apart &= variance > (1e-9 * spread) ** 2
    if not apart.any():
        return False
    from scipy.special import fdtrc

    significant = fdtrc(df_between, df_within, between / df_between / variance) < _LEVEL
    return bool(np.mean(apart & significant) > _SHARE_OF_TARGETS)


def pooling_error(place: str, name: str, targets: Sequence[str]) -> DataError:
    """Return the error for a column that is no key, although it varies within a target as a key would."""
    return DataError(
        f"{place}: {quoted(name)} varies within a target, so different targets might be pooled",
        *_key_or_not(name, targets),
    )


def warn_of_pooling(name: str, targets: Sequence[str], report: Report, sign: str | None = None) -> None:
    """Warn of a column that varies within a target, with the `sign` that it is a key if there is one."""
    text = f"rows that differ in {quoted(name)} are merged as one target"
    report.warn(f"{text}, although {sign}" if sign else text, *_key_or_not(name, targets))


def _key_or_not(name: str, targets: Sequence[str]) -> tuple[Suggestion, Suggestion]:
    """Return the two ways to settle whether a column is a target key."""
    return (
        suggest(f"If the targets differ in {quoted(name)}", target=[*targets, name]),
        suggest("If such rows are splits of one target", ignore=[name]),
    )
