"""Running work in forked processes, which share what this one has read. For Linux only."""

import ctypes
import gc
import multiprocessing
import signal
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection
from typing import Any, TypeAlias, TypeVar

from gridtally.models.errors import UserError

T = TypeVar("T")

Report: TypeAlias = Callable[[float], None]
"""Takes the share of the work that is done."""


@contextmanager
def forked(jobs: Sequence[Callable[[Report], T]]) -> Iterator[Callable[[], list[T]]]:
    """Yield a function that waits for the jobs' results. No process outlives the block.

    A job must leave alone any SQLite connection that is open when it starts.
    """
    if jobs:
        _give_back_free_memory()
    with ExitStack() as stack:
        pipes = list[Connection]()
        for job in jobs:
            context = multiprocessing.get_context("fork")
            ours, theirs = map(stack.enter_context, context.Pipe(duplex=False))
            pipes.append(ours)
            process = context.Process(target=_serve, args=(job, theirs, pipes))
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
            theirs.close()
        yield lambda: list(map(_result, pipes))


def _give_back_free_memory() -> None:
    """Else each process would make its own copy of every free page that it came to use."""
    with suppress(AttributeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)


def _result(pipe: Connection) -> Any:
    try:
        said = pipe.recv()
    except EOFError:
        raise UserError("A process was killed, perhaps for want of memory. Try --jobs 1.") from None
    if isinstance(said, Exception):
        raise said
    return said


def _serve(job: Callable[[Report], T], pipe: Connection, parents_ends: list[Connection]) -> None:
    """If the parent dies, the next report of progress fails, and ends this process too."""
    for end in parents_ends:
        end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # what was inherited is never garbage, and need not be looked through
    parent = multiprocessing.parent_process()

    def report(_: float) -> None:
        if parent and not parent.is_alive():
            raise BrokenPipeError

    with suppress(BrokenPipeError):
        try:
            pipe.send(job(report))
        except (UserError, OSError) as error:
            pipe.send(error)
        except Exception:
            pipe.send(RuntimeError(traceback.format_exc()))
