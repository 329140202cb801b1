"""Ratios that only a name reveals: the header of the estimates, or the key of a target."""

import re
from dataclasses import replace

import polars as pl

from votemerge.messages.quoting import listed, quoted
from votemerge.messages.report import Report
from votemerge.stats.links import IDENTITY, LOG
from votemerge.tables.detect.arithmetic.consistency import CheckedReading
from votemerge.tables.detect.arithmetic.reading import Reading
from votemerge.tables.detect.columns.keys import Keys
from votemerge.tables.detect.columns.names import is_ratio, role_of
from votemerge.tables.detect.columns.roles import Candidates
from votemerge.tables.files.numbers import parse_numbers

_SPELLED_OUT = r"(?i)(odds|hazard|risk|rate|prevalence)[ _.-]?ratio|relative[ _.-]?risk"
_ABBREVIATED = r"^(a?OR|a?HR|a?RR|IRR)$"  # as a model's term, HR is more likely the heart rate
_LOGARITHM = r"(?i)log|(^|[^a-z])ln([^a-z]|$)"


def warn_of_named_ratios(found: Candidates, checked: CheckedReading, keys: Keys, report: Report) -> None:
    """Warn if estimates that are named as ratios are read as plain values, and no redundant column confirms that."""
    reading, options = checked.reading, found.options
    if reading.bounds or reading.link != IDENTITY or checked.score or options.link:
        return
    consequence = (
        "intervals are built as estimate ± z·se, which is wrong if the standard error is that of the logarithm"
    )
    ways = [replace(reading, link=LOG, se_scale=scale) for scale in ("link", "response")]
    suggestions = [way.suggestion(replace(reading, se_scale="")) for way in ways]
    if is_ratio(reading.estimate):
        report.warn(f"{quoted(reading.estimate)} is named as a ratio, but {consequence}.", *suggestions)
        return
    for name in (*keys.targets, *keys.watched):
        if names := _ratio_keys(found, name, reading):
            text = f"{quoted(name)} in {found.table.name} names ratios ({listed(map(quoted, names), 3)}), but "
            if len(names) == found.table.sample[name].n_unique():
                report.warn(f"{text}{consequence}.", *suggestions)
            else:
                report.warn(f"{text}{consequence}. Merge those targets in a run of their own, with --link log.")
            return


def _ratio_keys(found: Candidates, name: str, reading: Reading) -> list[str]:
    """Return the values of a key that name a ratio, and whose rows have positive estimates and a standard error."""
    if found.table.dtype(name).is_numeric():
        return []
    sample = found.table.sample
    pattern = _SPELLED_OUT if role_of(name) == "target" else f"{_ABBREVIATED}|{_SPELLED_OUT}"
    if not (is_named := sample[name].str.contains(pattern)).any():
        return []
    numbers = {role: parse_numbers(sample[getattr(reading, role)])[0] for role in ("estimate", "spread")}
    rows = pl.DataFrame({"key": sample[name], **numbers}).filter(is_named, pl.col("spread").fill_nan(None) > 0)
    least = rows.group_by("key", maintain_order=True).agg(pl.col("estimate").min()).filter(pl.col("estimate") > 0)
    return [key for key in least["key"] if not re.search(_LOGARITHM, key)]
