"""Running work in forked processes, which share what this one has read. For Linux only."""

import gc
import multiprocessing
import signal
import traceback
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from multiprocessing.connection import Connection, wait
from typing import Generic, NamedTuple, TypeAlias, TypeVar, cast

from gridtally.models.errors import UserError

T = TypeVar("T")

Report: TypeAlias = Callable[[float], None]
"""Takes the share of the work that is done."""


class _Done(NamedTuple, Generic[T]):
    result: T


@contextmanager
def forked(jobs: Sequence[Callable[[Report], T]]) -> Iterator[Callable[[Report], list[T]]]:
    """Yield a function that waits for the jobs' results. No process outlives the block.

    A job must leave alone any SQLite connection that is open when it starts.
    """
    with ExitStack() as stack:
        context, pipes = multiprocessing.get_context("fork"), list[Connection]()
        for job in jobs:
            ours, theirs = map(stack.enter_context, context.Pipe(duplex=False))
            pipes.append(ours)
            process = context.Process(target=_serve, args=(job, theirs, pipes))
            process.start()
            stack.callback(process.join)
            stack.callback(process.kill)
            theirs.close()
        yield partial(_gather, pipes)


def _gather(pipes: list[Connection], report: Report) -> list[T]:
    done, results = dict.fromkeys(pipes, 0.0), dict[Connection, T]()
    while busy := [pipe for pipe in pipes if pipe not in results]:
        for pipe in cast(list[Connection], wait(busy)):
            try:
                said = pipe.recv()
            except EOFError:
                raise UserError(
                    "A process was killed, perhaps for want of memory. Try --jobs 1."
                ) from None
            if isinstance(said, Exception):
                raise said
            if isinstance(said, _Done):
                results[pipe] = said.result
            else:
                done[pipe] = said
                report(sum(done.values()) / len(pipes))
    return [results[pipe] for pipe in pipes]


def _serve(job: Callable[[Report], T], pipe: Connection, parents_ends: list[Connection]) -> None:
    """If the parent dies, the next report of progress fails, and ends this process too."""
    for end in parents_ends:
        end.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.freeze()  # what was inherited is never garbage, and need not be looked through
    reported = 0.0

    def report(done: float) -> None:
        nonlocal reported
        if done > reported + 0.002:
            pipe.send(reported := done)

    with suppress(BrokenPipeError):
        try:
            pipe.send(_Done(job(report)))
        except (UserError, OSError) as error:
            pipe.send(error)
        except Exception:
            pipe.send(RuntimeError(traceback.format_exc()))
