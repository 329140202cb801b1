"""Running a command by its name, with its whole result in memory. A command is imported when it is first run."""

from importlib import import_module
from typing import Any

from votemerge.messages.report import Listener
from votemerge.options.definitions import Options
from votemerge.running.runners.local import collect_here
from votemerge.tables.files.opening import Named


def result_of(command: str, named: Named, options: Options, listener: Listener) -> Any:
    """Return what a command makes of the named input: a frame, a figure for `plot`, or lines for `inspect`."""
    module = import_module(f"votemerge.frontends.commands.{command}")
    if command in ("merge", "pvalue") and options.record is None:
        return collect_here(module.prepare(named, options, listener, collect_here), listener)
    if command in ("merge", "pvalue"):
        from votemerge.frontends.record.recorder import recording

        with recording(command, named, options, listener) as recorder:
            result = collect_here(recorder.watch(module.prepare(named, options, listener, collect_here)), listener)
            recorder.finish()
        return result
    run = getattr(module, command)
    if command in ("levels", "simulate"):
        return run(options, listener)
    result = run(named, options, listener)
    return list(result) if command == "inspect" else result
