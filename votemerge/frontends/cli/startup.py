"""Settings that must be made before Polars and NumPy load, and that only a process of our own may make."""

import gc
import os

from votemerge.system.malloc import keep_freed_memory
from votemerge.system.resources import Resources


def load_libraries(resources: Resources, large: bool) -> None:
    """Import Polars and NumPy, set up for these resources. `large` says that the work may be more than one batch."""
    os.environ["POLARS_MAX_THREADS"] = str(resources.threads)
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # we use none, and starting them takes time
    if large:
        keep_freed_memory(resources.threads, resources.memory)
    gc.disable()  # imports make many objects and no garbage
    import numpy  # noqa: F401
    import polars  # noqa: F401

    gc.freeze()
    gc.enable()
