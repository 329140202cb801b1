"""Reaching a Dask cluster, making sure of its workers, and running tasks there."""

import logging
import pickle
import pkgutil
import platform
import re
import time
import warnings
from asyncio import CancelledError
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from tempfile import TemporaryDirectory
from typing import Any
from uuid import uuid4

from votemerge.errors import FileError, UsageError, VotemergeError, import_extra
from votemerge.messages.quoting import printable, quoted
from votemerge.messages.report import Listener
from votemerge.running.runners.worker_setup import prepare_worker
from votemerge.tables.files.formats.delimited import DividedInQuotesError

_CONNECT_SECONDS = 15
_POLL_SECONDS = 2


class Connection:
    """A Dask client whose workers are known to have our versions. `budget` is the memory of each worker thread."""

    def __init__(self, client: Any, address: str, listener: Listener) -> None:
        self._client, self._address, self._listener = client, printable(address), listener
        self._waited = False
        with self._failing("starting"):
            while not (threads := self._workers()):
                time.sleep(0.5)
            self.n_threads = sum(threads.values())
            self._check_versions("Python", "votemerge")
            self.budget: int = min(client.run(prepare_worker).values())
            self._check_versions("polars")

    def run(
        self, stage: str, task: Callable[..., Any], shared: object, calls: Sequence[tuple[object, ...]]
    ) -> Iterator[Any]:
        """Yield `task(shared, *call)` for each call, as computed by the workers.

        Results come in order, so that the error that is raised is the first in the input.
        """
        self._listener.detail(f"{stage}: {len(calls):,} tasks")
        self._listener.flush()
        with self._failing(stage):
            # As a task, not as scattered data: Dask can then make it again if the worker that holds it dies.
            common = self._client.submit(pickle.loads, _pickled(shared), pure=False)
            versions = {name: _version(name) for name in ("Python", "votemerge", "polars")}
            futures = deque(
                self._client.submit(
                    _guarded, versions, task, common, _pickled(call), key=f"{stage}-{uuid4().hex}", priority=-i
                )
                for i, call in enumerate(calls)
            )
        while futures:
            with self._failing(stage):
                result = self._result(futures.popleft())
            if isinstance(result, Exception):
                raise result
            self._listener.progress(stage, 1 - len(futures) / len(calls))
            yield result

    def _result(self, future: Any) -> Any:
        while True:
            try:
                return future.result(timeout=_POLL_SECONDS)
            except TimeoutError:
                if future.status == "error":
                    raise
                self._workers()

    def _workers(self) -> dict[str, int]:
        """Return each worker's number of threads. If there is no worker, tell the user once."""
        if not (threads := self._client.nthreads()) and not self._waited:
            self._waited = True
            self._listener.note(f"waiting for workers: the scheduler at {self._address} has none", topic="waiting")
            self._listener.flush()
            del self._listener.messages["waiting"]  # it says nothing of the result, so no record may keep it
        return threads

    def _check_versions(self, *names: str) -> None:
        """Refuse a worker with another version. It is asked through the standard library, which any worker has."""
        for name in names:
            call = (platform.python_version,) if name == "Python" else (pkgutil.resolve_name, f"{name}:__version__")
            for worker, version in self._client.run(*call, on_error="return").items():
                if error := _mismatch(name, version if isinstance(version, str) else None, _version(name), worker):
                    raise error

    @contextmanager
    def _failing(self, stage: str) -> Iterator[None]:
        """Turn Dask's failures into errors that say what to do."""
        try:
            yield
        except VotemergeError:
            raise
        except (Exception, CancelledError) as error:
            kind = type(error).__name__
            is_cut_off = isinstance(error, OSError) or "scheduler-connection-lost" in str(error)
            if is_cut_off or self._client.status != "running":
                raise FileError(
                    f"lost the Dask scheduler at {self._address} while {stage}\n"
                    "Check that it still runs, and run again."
                ) from error
            if kind == "KilledWorker":
                raise FileError(
                    f"workers died again and again while {stage}\n"
                    "They may lack memory: lower --memory, and see their logs."
                ) from error
            with suppress(OSError):  # a worker may have joined since
                self._check_versions("Python", "votemerge", "polars")
            raise FileError(f"the cluster failed while {stage}: {kind}: {printable(str(error))[:300]}") from error


def _version(name: str) -> str:
    return platform.python_version() if name == "Python" else pkgutil.resolve_name(f"{name}:__version__")


def _mismatch(name: str, theirs: str | None, ours: str, worker: str) -> FileError | None:
    parts = 2 if name == "Python" else None
    if theirs is not None and theirs.split(".")[:parts] == ours.split(".")[:parts]:
        return None
    has = f"cannot import {name}" if theirs is None else f"has {name} {printable(theirs)}"
    return FileError(
        f"the worker {printable(worker)} {has}, but this is {name} {ours}\nInstall the same version everywhere."
    )


def _guarded(versions: dict[str, str], task: Callable[..., Any], shared: object, call: bytes) -> Any:
    """Run a task on a worker. An error that the user can mend is returned, so that the worker logs no traceback."""
    for name, version in versions.items():
        if mismatch := _mismatch(name, _version(name), version, f"on {platform.node()}"):
            return mismatch
    try:
        return task(shared, *pickle.loads(call))
    except (VotemergeError, DividedInQuotesError) as error:
        return error
    except OSError as error:
        return FileError(
            f"a worker cannot use {printable(str(error.filename or 'the output folder'))}: {error.strerror}\n"
            "The input and the output must lie on a file system that all workers share, under the same paths."
        )


def _pickled(value: object) -> bytes:
    try:
        return pickle.dumps(value)
    except TypeError as error:
        raise UsageError(
            "--scheduler needs files that the workers can read in place\n"
            "Pipes, zips, and Parquet or Arrow files that were joined or compressed as a whole must be unpacked first."
        ) from error


def check_address(address: str) -> None:
    """Refuse a scheduler's address that is neither `local` nor a host and a port."""
    if address != "local" and not re.fullmatch(r"(tcp|tls)://\S+:\d+", address):
        raise UsageError(f"--scheduler {quoted(address)} must be local or tcp://HOST:PORT")


@contextmanager
def connected(address: str, n_workers: int, listener: Listener) -> Iterator[Connection]:
    """Connect to a scheduler, or start one on loopback with `n_workers` workers if the address is `local`."""
    distributed = import_extra("distributed", "cluster", "--scheduler")
    logging.disable(logging.CRITICAL)  # what matters comes back as an error of ours
    with ExitStack() as stack:
        stack.callback(logging.disable, logging.NOTSET)
        stack.enter_context(warnings.catch_warnings(action="ignore"))
        cluster: Any = address
        if address == "local":
            cluster = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=n_workers,
                    threads_per_worker=1,
                    memory_limit=0,
                    host="127.0.0.1",
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                    local_directory=stack.enter_context(TemporaryDirectory(ignore_cleanup_errors=True)),
                    env={"POLARS_MAX_THREADS": "1"},
                )
            )
        try:
            client = distributed.Client(cluster, timeout=_CONNECT_SECONDS, set_as_default=False)
        except OSError as error:
            raise FileError(
                f"no Dask scheduler answers at {printable(address)}\nCheck the address, and that the scheduler runs."
            ) from error
        yield Connection(stack.enter_context(client), address, listener)
