"""One run of a command: setting up threads and signals, printing its messages, and writing its result."""

import gc
import os
import signal
import sys
import textwrap
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from types import FrameType
from typing import IO, TYPE_CHECKING, Any

from votemerge.errors import DataError, UsageError, VotemergeError
from votemerge.frontends.cli.flags import FORMATS
from votemerge.frontends.cli.streams import standard_output
from votemerge.frontends.cli.terminal import Terminal, on_terminal
from votemerge.frontends.cli.wrapping import headed, width_of
from votemerge.frontends.record.provenance import named_paths
from votemerge.messages.quoting import printable
from votemerge.messages.report import Listener, Message
from votemerge.options.definitions import Options
from votemerge.options.parsing import choice, parsed, path
from votemerge.output.destination import refuse_overwriting, replacing
from votemerge.system.resources import Resources, keep_freed_memory
from votemerge.tables.files.raw_bytes import keeping_pipes

if TYPE_CHECKING:
    import polars as pl

    from votemerge.frontends.commands.trials import Trials
    from votemerge.frontends.record.recorder import Recorder
    from votemerge.running.jobs.first_pass import Collect
    from votemerge.running.jobs.job import Work

    Prepare = Callable[[list[str], Options, Listener, Collect], Work]


class Stopped(BaseException):
    """A signal, raised as an exception so that drafts and scratch files are removed on the way out."""

    def __init__(self, number: int) -> None:
        self.number = number


_OBJECTS_PER_COLLECTION = 50_000  # our own imports make many objects too, and a run leaves few cycles
_STOPPING = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def catch_signals() -> None:
    """Turn the signals that stop a program into the exception `Stopped`."""

    def stop(number: int, frame: FrameType | None) -> None:
        for stopping in _STOPPING:  # a second signal must not cut the clearing short
            signal.signal(stopping, signal.SIG_IGN)
        raise Stopped(number)

    for stopping in _STOPPING:
        if stopping != getattr(signal, "SIGHUP", None) or signal.getsignal(stopping) != signal.SIG_IGN:  # respect nohup
            signal.signal(stopping, stop)


class Session:
    """A command's flags, parsed, with what is needed to say its messages and write its result."""

    def __init__(self, command: str, flags: dict[str, Any]) -> None:
        self.command = command
        self.files: list[str] = (flags.pop("files") or ["-"]) if "files" in flags else []
        output = flags.pop("output", None)
        self.output: str | None = None if output in (None, "-") else parsed("output", path, output)
        asked = flags.pop("format", None)
        self.format: str | None = asked and parsed("format", choice(*FORMATS), asked)
        self.escape_formulas: bool = flags.pop("escape_formulas", False)
        self.scheduler: str | None = flags.pop("scheduler", None)
        self.terminal = Terminal(flags.pop("quiet"), flags.pop("verbose"))
        self.strict: bool = flags.pop("strict")
        self.listener = Listener(self._say, self.strict, self.terminal.progress)
        self.options = Options.parse(command, **flags)

    def _say(self, message: Message) -> None:
        if self.terminal.shows(message):
            offered = self.trials().for_message(message) if message.suggestions else []
            self.terminal.print(message.severity, message.sentences, offered)

    def trials(self) -> "Trials":
        """Return what tries suggestions on this command. It is imported only when there is one to try."""
        from votemerge.frontends.commands.trials import Trials

        return Trials(self.command, self.files, self.options, self.strict, lambda t: self._say(Message("detail", t)))

    def protect(self, output: str | None) -> None:
        """Refuse an output that is one of the inputs, or lies in an input folder."""
        if output is not None:
            refuse_overwriting(output, named_paths(self.files, self.options))

    def run(self, prepare: "Prepare") -> None:
        """Write the result of a command that has rows for each target, computed here or on a cluster."""
        from votemerge.output.writing import PAPER_FORMATS
        from votemerge.running.runners.local import collect_here, run_here

        if self.scheduler is not None:
            self._run_on_cluster(self.scheduler, prepare)
            return
        work = partial(prepare, self.files, self.options, self.listener, collect_here)
        if self.options.record is None and self._form()[0] not in ("parquet", *PAPER_FORMATS):
            self.deliver(lambda: run_here(work(), self.listener))
            return
        with self.recording() as recorder:
            self.deliver(lambda: run_here(recorder.watch(work()), self.listener), recorder)

    def _run_on_cluster(self, address: str, prepare: "Prepare") -> None:
        from votemerge.running.runners.cluster import on_cluster

        self.options.refuse(
            ["adjust" if self.command == "pvalue" else "fdr"],
            "cannot go with --scheduler: it needs the p-values of all the targets at once\nRun it on one machine.",
        )
        if self.output is None or self.format not in (None, "parquet") or self.escape_formulas:
            raise UsageError(
                "--scheduler writes a folder of Parquet parts\nName the folder with -o, and ask for no other format."
            )
        if "-" in self.files:
            raise UsageError("--scheduler needs files that the workers can read, not standard input")
        self.protect(self.output)
        with self.recording() as recorder, on_cluster(address, self.output, self.options, self.listener) as cluster:
            work = prepare(self.files, self.options, self.listener, cluster.collect)
            cluster.write(recorder.watch(work), self.listener)
            cluster.add_metadata(recorder.metadata())
            recorder.finish()

    def recording(self) -> "AbstractContextManager[Recorder]":
        """Return a context that gives a recorder of this run."""
        from votemerge.frontends.record.recorder import recording, refuse_shared_path

        if self.options.record is not None:
            refuse_shared_path(self.options.record, self.output)
        return recording(self.command, self.files, self.options, self.listener)

    @property
    def _interactive(self) -> bool:
        return self.output is None and on_terminal(sys.stdout)

    def _form(self) -> tuple[str, str | None]:
        """Return the format of the result, and the module that compresses it."""
        from votemerge.output.writing import format_of

        return format_of(self.output or "", self.format or ("table" if self._interactive else None))

    def deliver(self, compute: Callable[[], "Iterator[pl.DataFrame]"], recorder: "Recorder | None" = None) -> None:
        """Write the frames that `compute` gives. The destination is opened first, so that a bad one fails early."""
        from votemerge.output.writing import PAPER_FORMATS, compressing, write_frames

        interactive, (form, codec) = self._interactive, self._form()
        if self.escape_formulas and form not in ("csv", "tsv") and (self.format or not interactive):
            raise UsageError(f"--escape-formulas has no effect on {form}; it is for csv and tsv")
        if interactive and form in ("parquet", "arrow"):
            raise UsageError(f"{form.title()} is not written to a terminal\nPass -o FILE, or redirect the output.")
        self.terminal.show_progress &= not interactive or form == "table"
        self.protect(self.output)
        with self.destination() as stream, compressing(stream, codec) as stream:
            frames = self._then_clear_progress(compute())
            if form == "table":
                from votemerge.frontends.cli.display import TERMINAL_ROWS, show_table

                show_table(frames, stream, None if self.format else TERMINAL_ROWS)
            elif form in PAPER_FORMATS:
                stream.write(self._paper_table(frames, form, recorder).encode())
            else:
                metadata = recorder.metadata if recorder else dict
                write_frames(frames, stream, form, self.escape_formulas, interactive, metadata)
            if recorder:
                recorder.finish()

    def _paper_table(self, frames: "Iterator[pl.DataFrame]", form: str, recorder: "Recorder | None") -> str:
        """Return the result as a table for a paper. In a file, it ends with the paragraph of any `recorder`."""
        import polars as pl

        from votemerge.output.paper_table import paper_table

        result = pl.concat(frames)
        paragraph = recorder.text if recorder and self.output else ""
        table = paper_table(result, form, paragraph, self.options.simultaneous, self.listener.warn)
        self.listener.flush(final=True)
        return table

    def show(self, lines: Iterator[tuple[str, str]]) -> None:
        """Print what `inspect` finds, each line as soon as it is known."""
        with self.destination() as stream:
            width = width_of(stream) if stream.isatty() else None
            for heading, text in lines:
                self.terminal.clear()
                stream.write("".join(line + "\n" for line in headed(heading, printable(text), width)).encode())
                stream.flush()

    def wrapped(self, text: str) -> str:
        """Return paragraphs for standard output: fitted to a terminal, or else each on one line."""
        self.terminal.clear()
        width = width_of(sys.stdout) if self._interactive else len(text)
        return "".join(f"{line}\n" for each in text.split("\n") for line in textwrap.wrap(each, width) or [""])

    def _then_clear_progress(self, frames: "Iterator[pl.DataFrame]") -> "Iterator[pl.DataFrame]":
        yield from frames
        self.terminal.clear()

    def destination(self) -> AbstractContextManager[IO[bytes]]:
        """Return a context that gives the stream of -o, or standard output."""
        return standard_output() if self.output is None else replacing(self.output)


class PipeClosedError(Exception):
    """The reader of our output has closed the pipe. Typer would turn the plain OSError into exit code 1."""


@contextmanager
def session(command: str, flags: dict[str, Any]) -> Iterator[Session]:
    """Set up one run of a command. An error leaves it with only those suggestions that work."""
    this = Session(command, flags)
    if "polars" not in sys.modules:  # else we are called from a program, whose settings and signals are its own
        small = all(os.path.isfile(file) and os.path.getsize(file) < 1 << 20 for file in this.files)
        large = not small or bool(this.options.calibrate)  # whose draws come in many batches
        _load_libraries(Resources.of(this.options.threads, this.options.memory), large)
        catch_signals()  # again: Polars puts in a handler of its own, under which a blocked read is not interrupted
    with keeping_pipes():
        try:
            yield this
        except BrokenPipeError:
            this.listener.flush(final=True)  # rows went out, so their warnings must be said
            raise PipeClosedError from None
        except VotemergeError as error:
            if isinstance(error, DataError):
                this.listener.explain()
            if error.suggestions:
                error.args = (error.message, *this.trials().for_error(error))
            raise
        finally:
            this.terminal.clear()


def _load_libraries(resources: Resources, large: bool) -> None:
    """Import Polars and NumPy, set up for these resources. `large` says that the work may be more than one batch."""
    os.environ["POLARS_MAX_THREADS"] = str(resources.threads)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we use none, and starting them takes time
    if large:
        keep_freed_memory(resources.threads, resources.memory)
    gc.disable()  # imports make many objects and no garbage
    import numpy  # noqa: F401
    import polars  # noqa: F401

    gc.freeze()
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    gc.enable()
