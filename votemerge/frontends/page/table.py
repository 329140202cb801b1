"""The page's table of results, and the control that changes its level."""

from collections.abc import Sequence
from html import escape
from typing import Any

from votemerge.frontends.page.contents import Contents, Row, as_html, cut, is_sorted_by_pvalue, n_shown
from votemerge.messages.rounding import confidence, estimate_text, pvalue_text, region_text

_MOST_PIECES, _SET_CHARACTERS = 6, 160
_ROWS_IN_VIEW = 20  # a longer table scrolls, so that the picture stays near the control
_PVALUES = {"pvalue": "p-value", "adjusted": "adjusted"}


def control(contents: Contents) -> str:
    """Return the slider over the levels. It stays hidden unless the page's script runs."""
    if contents.at_levels is None:
        return ""
    alphas, chosen = contents.alphas, contents.chosen[0]
    levels = contents.at_each_level("span", [*map(confidence, alphas)])
    run, level = contents.run, " and ".join(map(confidence, contents.chosen))
    exact = "" if any(method.entry.combine for method in run.job.request.methods) else "exact "
    reason = "allows for the selection of the discoveries" if run.options.fdr else "this analysis chose"
    return f"""<div id="control" hidden>
<label for="level">Level</label>
<input id="level" type="range" min="0" max="{len(alphas) - 1}" value="{alphas.index(chosen)}" autocomplete="off">
<output for="level">{levels}</output> <button type="button" disabled>Reset</button>
<p>Move the slider to see the {exact}{run.nouns.regions} at other levels.
The level must be chosen beforehand, so report only {level}, which {reason}.</p>
</div>"""


def table(contents: Contents) -> str:
    """Return the table, with a line that says what it leaves out."""
    run, columns = contents.run, contents.regions.columns
    if not contents.rows:
        return "<p>No target is a discovery.</p>" if run.options.fdr else "<p>There are no targets.</p>"
    kind = "simultaneous " if run.options.simultaneous else ""
    first, *others = contents.chosen
    levels = [contents.at_each_level("span", [*map(confidence, contents.alphas)]), *map(confidence, others)]
    headers = [
        *([run.job.kind.centre_name if run.job.kind.predicts else "estimate"] if "estimate" in columns else []),
        *(f"{kind}{level} {'set' if run.split_index.labels else 'interval'}" for level in levels),
        *(header for name, header in _PVALUES.items() if name in columns),
        *(["splits"] if run.n_incomplete else []),
    ]

    def cells(row: Row) -> list[str]:
        values, region = row.values, _set if run.split_index.labels else _intervals
        estimate = "" if values.get("estimate") is None else estimate_text(values["estimate"], row.pieces[first])
        limits = {"pvalue": first, "adjusted": float(run.options.fdr or first)}
        return [
            *([estimate] if "estimate" in columns else []),
            contents.at_each_level("span", [region(row.pieces[alpha]) for alpha in contents.alphas]),
            *(region(row.pieces[alpha]) for alpha in others),
            *(_pvalue(values[name], limits[name]) for name in _PVALUES if name in columns),
            *([f"{values['n_splits']:,}"] if run.n_incomplete else []),
        ]

    head = _line(contents.headers, headers, "th")
    body = "\n".join(_line(row.names, cells(row), "td") for row in contents.rows)
    scrolls = len(contents.rows) > _ROWS_IN_VIEW
    hint = '<span class="on-screen">Scroll the table for more rows.</span> ' if scrolls else ""
    return f"""<div class="table{" long" if scrolls else ""}" tabindex="0">
<table class="{"sets" if run.split_index.labels else "numbers"}">
<thead>{head}</thead>
<tbody>
{body}
</tbody></table></div>
<p class="caption">{hint}{" ".join(_caption(contents))}</p>"""


def _line(names: Sequence[str], cells: list[str], tag: str) -> str:
    keys = "".join(f'<{tag} class="key">{name}</{tag}>' for name in as_html(names))
    return f"<tr>{keys}{''.join(f'<{tag}>{cell}</{tag}>' for cell in cells)}</tr>"


def _intervals(pieces: list[Any]) -> str:
    if len(pieces) <= _MOST_PIECES:
        return region_text(pieces).replace(" ∪ ", " ∪<br>")
    lower, upper = zip(*pieces, strict=True)
    return f"within {_intervals([(min(lower), max(upper))])}"


def _set(labels: list[Any]) -> str:
    shown, room = [], _SET_CHARACTERS
    for label in labels:
        if room <= 0:
            break
        shown.append(cut(label, 40))
        room -= len(shown[-1]) + 2
    rest = f" and {len(labels) - len(shown):,} more" if len(shown) < len(labels) else ""
    return f"{{{escape(', '.join(shown))}{rest}}}" if labels else "empty"


def _pvalue(p: float | None, alpha: float) -> str:
    return "" if p is None else escape(pvalue_text(p, alpha))


def _caption(contents: Contents) -> list[str]:
    run, sentences = contents.run, []
    n, what = (run.n_targets, "targets") if run.job.n_discoveries is None else (run.job.n_discoveries, "discoveries")
    if (shown := n_shown(run)) < n:
        by_pvalue = is_sorted_by_pvalue(run, contents.regions)
        which = f"the {shown} {what} with the smallest p-values" if by_pvalue else f"the first {shown} {what}"
        sentences.append(f"The table has {which}, and leaves out {n - shown:,}.")
        if by_pvalue and not (run.options.fdr or run.options.simultaneous):
            sentences.append(
                "Their p-values are not adjusted for the number of targets, and intervals that are picked in this way "
                "cover less often than their level says."
            )
    if len(contents.rows) < min(n, shown) * len(run.job.request.methods) * run.split_index.n_dims:
        sentences.append(f"It ends after {len(contents.rows)} rows.")
    if (n_alphas := len(run.job.request.alphas)) > len(contents.chosen):
        sentences.append(f"It has the first {len(contents.chosen)} of the {n_alphas:,} levels that were asked for.")
    if "pvalue" in contents.regions.columns:
        sentences.append(f"The p-values test the value {run.tested_point}.")
    if run.split_index.n_dims > 1:
        sentences.append("Each row gives the extent of a region in one dimension.")
    if run.options.scores is not None and contents.at_levels is not None:
        sentences.append("A level excludes nothing if it needs more calibration scores than there are.")
    return sentences if run.split_index.labels else [*sentences, "Bounds are rounded outwards."]
