"""Following a run of `merge` or `pvalue`, and writing its record."""

import json
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import cached_property, partial
from threading import Event
from typing import IO, Any

import numpy as np
import polars as pl

from votemerge import __version__
from votemerge.errors import UsageError
from votemerge.frontends.record.guarantee import conditions, dependence_model, worst_miscoverage
from votemerge.frontends.record.paragraph import paragraph
from votemerge.frontends.record.provenance import command_words, named_paths, open_files, sha256_of
from votemerge.frontends.record.run import Result, Run
from votemerge.messages.report import Listener, Report
from votemerge.options.definitions import Options
from votemerge.output.destination import refuse_overwriting, replacing, writing
from votemerge.running.jobs.job import Job, Work
from votemerge.running.jobs.plan import Plan
from votemerge.tables.files.opening import LISTINGS, Named
from votemerge.tables.files.raw_bytes import Origin
from votemerge.tables.kinds.kind import Kind

FORMAT = 1  # a later release may add fields, but must keep these as they are


class Recorder:
    """Describes one run. Give its work to `watch`, and call `finish` once all its rows have been taken.

    `run`, `record` and `text` are known from then on.
    """

    run: Run

    def __init__(self, command: str, named: Named, options: Options, listener: Listener, stack: ExitStack) -> None:
        """Prepare to record. What must be undone if the run fails is left on `stack`."""
        self._command, self._named, self._options = command, named, options
        self._listener, self._stack = listener, stack
        self._files: dict[str, Origin] = {}
        self._hashes: Callable[[], dict[str, str]] = dict
        self._draft: IO[bytes] | None = None
        if options.record is not None:
            if options.record == "-":
                raise UsageError("--record needs the name of a file")
            refuse_overwriting(options.record, named_paths(named, options), "--record")
            self._draft = stack.enter_context(replacing(options.record))

    def watch(self, work: Work) -> Work:
        """Return the same work, but keep the last job that it makes, since that is the one whose result is given."""
        self._files = open_files(self._named, self._options, LISTINGS.get() or {})
        if self._draft or self._command == "report":
            self._start_hashing(work.plan.resources.threads)

        def make_job(plan: Plan, kind: Kind, report: Report) -> Job:
            job = work.make_job(plan, kind, report)
            self.run = Run(plan.schema, job, self._listener, gives_regions=self._command != "pvalue")
            return job

        return Work(work.plan, make_job)

    def _start_hashing(self, threads: int) -> None:
        stop = Event()
        self._hashes = partial(sha256_of, self._files, stop)
        if threads > 1:
            self._hashes = self._stack.enter_context(ThreadPoolExecutor(1)).submit(self._hashes).result
            self._stack.callback(stop.set)

    def finish(self) -> None:
        """Write the draft of any record file. Call it before the result takes the place of an earlier one."""
        if self._draft and self._options.record:
            content = as_json(self.record).encode()
            with writing(self._options.record):
                self._draft.write(content)
                self._draft.flush()

    @cached_property
    def record(self) -> dict[str, Any]:
        """The record, as docs/reporting.md describes it."""
        import scipy

        run, hashes = self.run, self._hashes()
        schema, messages = run.schema, self._listener.messages.values()
        columns = dict.fromkeys(schema.keys.targets, "target") | dict.fromkeys(schema.keys.splits, "split")
        return {
            "format": FORMAT,
            "version": __version__,
            "libraries": {"polars": pl.__version__, "numpy": np.__version__, "scipy": scipy.__version__},
            "command": command_words(self._command, self._named, self._options),
            "inputs": [
                {"path": path, "bytes": origin.size} | ({"sha256": hashes[path]} if hashes else {})
                for path, origin in self._files.items()
            ],
            "reading": {
                "kind": schema.spec.name,
                "columns": columns | {name: role for role, name in schema.roles.items()},
                "link": run.job.kind.link.name,
                "df": run.df,
            },
            "n_targets": run.n_targets,
            "n_splits": run.split_index.n_splits,
            "results": [*map(_entry, run.results)],
            "messages": [{"severity": m.severity, "text": m.sentences} for m in messages if m.severity != "detail"],
        }

    @property
    def text(self) -> str:
        """The paragraph of each method and alpha."""
        return "\n\n".join(map(paragraph, self.run.results))

    def metadata(self) -> dict[str, str]:
        """Return the record as the metadata of a Parquet file."""
        return {"votemerge": as_json(self.record, indent=None)}


def _entry(result: Result) -> dict[str, object]:
    worst = worst_miscoverage(result)
    return {
        "method": result.method.label,
        "alpha": result.alpha and float(result.alpha),
        "coverage_under_any_dependence": worst and float(1 - worst),
        "assumes": [*conditions(result), *filter(None, [dependence_model(result)])],
        "text": paragraph(result),
    }


def as_json(record: dict[str, Any], indent: int | None = 2) -> str:
    """Return a record as JSON. Bytes of a path that are not UTF-8 become escapes."""
    return json.dumps(record, indent=indent, ensure_ascii=False).encode(errors="backslashreplace").decode() + "\n"


@contextmanager
def recording(command: str, named: Named, options: Options, listener: Listener) -> Iterator[Recorder]:
    """Yield a recorder. The file of --record takes its place only if the block ends without an error."""
    with ExitStack() as stack:
        stack.callback(LISTINGS.reset, LISTINGS.set({}))
        yield Recorder(command, named, options, listener, stack)


def refuse_shared_path(record: str, output: str | None) -> None:
    """Refuse a record that would overwrite the result, or lie in its folder. No `output` means standard output."""
    try:
        same = os.path.samestat(os.stat(record), os.fstat(1) if output is None else os.stat(output))
    except OSError:  # one of them is new
        same = False
    inside = output is not None and (os.path.realpath(record) + os.sep).startswith(os.path.realpath(output) + os.sep)
    if inside or (same and os.path.isfile(record)):
        raise UsageError("--record would overwrite the result, or become part of it\nChoose another path for --record.")
