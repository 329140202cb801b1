"""The whole page: the warnings, the table, the picture, the verdict on the seeds, the paragraph and the record."""

import os
import shlex
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from itertools import takewhile
from pathlib import PurePath
from string import Template
from typing import Any

from votemerge.errors import UsageError
from votemerge.frontends.page.contents import Contents, inert
from votemerge.frontends.page.pictures import picture
from votemerge.frontends.page.table import control, table
from votemerge.frontends.record.provenance import NO_FILE
from votemerge.frontends.record.recorder import as_json
from votemerge.messages.quoting import listed, printable, quoted
from votemerge.messages.report import Message
from votemerge.running.jobs import stability

_MOST_ITEMS, _ITEM_CHARACTERS, _RECORD_CHARACTERS = 24, 2500, 100_000


def page_of(contents: Contents) -> str:
    """Return the page as HTML."""
    run, record = contents.run, contents.record
    messages = [message for message in run.report.messages.values() if message.severity != "detail"]
    warnings = [message for message in messages if message.severity == "warning"]
    verdicts = [message for message in messages if message.topic.startswith(stability.TOPIC)]
    notes = [message for message in messages if message not in warnings + verdicts]
    sections = [
        _section("warnings", "Warnings", _paragraphs([*map(_sentence, warnings)])),
        _section("results", "Results", control(contents) + table(contents) + picture(contents)),
        _section("seeds", "Were there enough splits?", _paragraphs([*map(_sentence, verdicts)])),
        _section("methods", "Methods", _paragraphs([result["text"] for result in record["results"]]) + _CITATION),
        _section("record", "Record", _record(record, notes)),
    ]
    names = [*takewhile(lambda word: not word.startswith("--"), record["command"][1:])]
    source = f" of {PurePath(names[0]).name}" if len(names) == 1 and names[0] not in ("-", ".", NO_FILE) else ""
    template = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8"))
    return template.substitute(
        title=inert(f"Merged {run.nouns.regions}{source}"), summary=_summary(contents), sections="".join(sections)
    )


_CITATION = (
    '<p class="caption">Lin is Yaohui Lin, “Exact grid-free confidence-region computation from dependent p-value '
    "functions under arbitrary dependence”.</p>"
)


def _summary(contents: Contents) -> str:
    run, options = contents.run, contents.run.options
    facts = {
        "Targets": f"{run.n_targets:,}",
        "Splits": f"{run.split_index.n_splits:,}",
        "Method": listed((method.label for method in run.job.request.methods), 4),
        "Calibration": options.calibrate if options.holdout is None else "held-out truths",
        "Refinement": options.refine,
    }
    if options.fdr:
        facts["Discoveries"] = f"{run.job.n_discoveries:,} at a false discovery rate of {float(100 * options.fdr):g}%"
    return "".join(f"<div><dt>{name}</dt><dd>{inert(text)}</dd></div>" for name, text in facts.items() if text)


def _section(name: str, heading: str, body: str) -> str:
    return f'<section id="{name}">\n<h2>{heading}</h2>\n{body}\n</section>\n' if body else ""


def _sentence(message: Message) -> str:
    """Return a message with a capital and a full stop. A name such as splits.csv keeps its first letter."""
    text = message.sentences.replace("\n", " ")
    first = text[0].upper() if text.partition(" ")[0].rstrip(",").isalpha() else text[0]
    return first + text[1:].removesuffix(".") + "."


def _shortened(items: Sequence[Any]) -> list[Any]:
    rest = len(items) - _MOST_ITEMS
    return [*items[:_MOST_ITEMS], f"… and {rest:,} more"] if rest > 0 else [*items]


def _paragraphs(texts: Sequence[str]) -> str:
    return "\n".join(f"<p>{inert(text, _ITEM_CHARACTERS)}</p>" for text in _shortened(texts))


def _record(record: dict[str, Any], notes: list[Message]) -> str:
    """Return the record in words, and folded away below that, as JSON."""
    versions = {"votemerge": record["version"], **record["libraries"]}
    entries = {
        "Command": f"<code>{inert(shlex.join(['votemerge', *record['command']]), _ITEM_CHARACTERS)}</code>",
        "Inputs": _paragraphs([f"{f['path']}, {f['bytes']:,} bytes, SHA-256 {f['sha256']}" for f in record["inputs"]]),
        "Columns": _paragraphs(
            [", ".join(f"{quoted(c)} as {role}" for c, role in record["reading"]["columns"].items())]
        ),
        "Notes": _paragraphs([*map(_sentence, notes)]),
        "Software": _paragraphs([", ".join(f"{name} {version}" for name, version in versions.items())]),
    }
    in_words = "\n".join(f"<dt>{name}</dt><dd>{entry}</dd>" for name, entry in entries.items() if entry)
    text = as_json(record)
    if len(text) > _RECORD_CHARACTERS:
        text = text[:_RECORD_CHARACTERS] + "\n… The page has no room for the rest, which --record writes."
    lines = escape("\n".join(map(printable, text.split("\n"))), quote=False)
    return f"<dl>\n{in_words}\n</dl>\n<details><summary>The record as JSON</summary><pre>{lines}</pre></details>"


def framed(page: str) -> str:
    """Return a page in a frame, so that its styles and its script cannot touch the notebook that shows it."""
    style = "width: 100%; height: 44rem; border: 0"
    return f'<iframe title="votemerge report" sandbox="allow-scripts" style="{style}" srcdoc="{escape(page)}"></iframe>'


def refuse_other_endings(path: str) -> None:
    """Refuse to write a page under a name that promises another format."""
    if os.path.splitext(path)[1].lower() not in (".html", ".htm", ""):
        raise UsageError(
            f"a report is a web page, so {printable(path)} must end in .html\n"
            "For a PDF, print the page from a browser. For a table, use votemerge merge."
        )
