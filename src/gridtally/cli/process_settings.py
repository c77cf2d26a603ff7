"""Settings for a process that is gridtally's alone. A program that imports it is left as it is."""

import gc
import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


class _NoPandas:
    """Arrow imports pandas wherever it is installed, which takes longer than a small run does."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError("the command line does without pandas", name=name)


def give_memory_back() -> None:
    """For a process that lasts. `tune_process` has it keep what one large run has freed."""
    if sys.platform == "linux":
        import ctypes

        with suppress(AttributeError, OSError):
            ctypes.CDLL(None).malloc_trim(0)


def tune_process() -> None:
    sys.meta_path.insert(0, _NoPandas())
    # Results come by the hundred thousand and hold no cycles, so looking for any is mostly waste.
    gc.set_threshold(50_000)
    if sys.platform == "linux":
        import ctypes

        # glibc would give each large array's memory back, and fault it in again for the next.
        # With one heap for every thread and for Arrow, what reading freed is there for settling.
        with suppress(AttributeError, OSError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_THRESHOLD, 32 << 20)
            mallopt(_M_TRIM_THRESHOLD, 512 << 20)
            mallopt(_M_ARENA_MAX, 1)
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
