"""Signs that a column which is no key sorts a target's splits into groups, so that different targets are pooled."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from votemerge.errors import DataError
from votemerge.messages.quoting import quoted
from votemerge.messages.report import Report
from votemerge.messages.suggestions import Suggestion, suggest
from votemerge.tables.columns.aliases import sounds_like_key, words
from votemerge.tables.columns.spare import Sort, SpareColumns
from votemerge.tables.sample import Sample

_BOOKKEEPING_WORDS = ("n", "num", "time", "best")  # as in n_cluster, fit_time and best_lag
# The groups of a target differ clearly if an F test says so, and neighbouring means are so many SDs apart. Groups of
# unequal size need more, since a rank or a rounded copy of the estimates cuts them into groups about 3.5 SDs apart.
_LEVEL, _SDS_IF_BALANCED, _SDS_OTHERWISE = 1e-4, 1, 6
_SHARE_OF_TARGETS = 0.1


def is_named_like_setting(name: str) -> bool:
    """Return whether a name suggests a key that the analyst set, as `dose` does, and not a record of the fit."""
    return sounds_like_key(name) and {*words(name)}.isdisjoint(_BOOKKEEPING_WORDS)


def sign_of_groups(spare: SpareColumns, sample: Sample, name: str, cells: list[str]) -> str | None:
    """Return why a column of numbers seems to hold different targets, if it does.

    The rows that agree in the columns `cells` are the splits of one target.
    """
    if 2 * sample.distinct(cells, [name]) > len(sample):
        return None
    sizes = sample.codes([*cells, name]).unique_counts()
    balanced = sizes.quantile(0.1) == sizes.quantile(0.9)
    if is_named_like_setting(name) or (sounds_like_key(name) and balanced and sample.loops(name)):
        return "it is named like a key"
    if spare.centres is None or (spare.sorts[name] == Sort.UNLIKELY and not balanced):
        return None
    rows = pl.DataFrame({"target": sample.codes(cells), "group": sample[name], "centre": spare.centres})
    if _differ_clearly(rows.drop_nulls().filter(pl.col("centre").is_finite()), balanced):
        return "the estimates differ clearly between its values"
    return None


@np.errstate(all="ignore")
def _differ_clearly(rows: pl.DataFrame, balanced: bool) -> bool:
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
    apart = spread / df_between > (_SDS_IF_BALANCED if balanced else _SDS_OTHERWISE) * np.sqrt(variance)
    if not balanced:  # a rounded copy of rounded estimates leaves no variance within its groups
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


def warn_of_pooling(name: str, targets: Sequence[str], report: Report, sign: str = "") -> None:
    """Warn of a column that varies within a target, with the `sign` that it is a key if there is one."""
    text = f"rows that differ in {quoted(name)} are merged as one target"
    report.warn(f"{text}, although {sign}" if sign else text, *_key_or_not(name, targets))


def _key_or_not(name: str, targets: Sequence[str]) -> tuple[Suggestion, Suggestion]:
    """Return the two ways to settle whether a column is a target key."""
    return (
        suggest(f"If the targets differ in {quoted(name)}", target=[*targets, name]),
        suggest("If such rows are splits of one target", ignore=[name]),
    )
