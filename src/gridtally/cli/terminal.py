"""Consoles and progress bars. Markup is off everywhere, so that users' names stay text."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import rich.progress
from rich.console import Console
from rich.text import Text

from gridtally.models.progress import Progress


def console(*, stderr: bool = False) -> Console:
    result = Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)
    if not result.is_terminal:
        result.width = 400  # a pipe or a log must not get wrapped cells
    return result


def warn(warnings: list[str]) -> None:
    errors = console(stderr=True)
    for warning in warnings:
        errors.print(Text.assemble(("Warning: ", "bold yellow"), warning))


@contextmanager
def progress_bars() -> Iterator[Progress]:
    """Bars on standard error, when that is a terminal."""
    errors = console(stderr=True)
    tasks: dict[str, rich.progress.TaskID] = {}
    with rich.progress.Progress(
        console=errors, transient=True, disable=not errors.is_terminal
    ) as bars:

        def show(task: str, done: float) -> None:
            if task not in tasks:
                tasks[task] = bars.add_task(task, total=1)
            bars.update(tasks[task], completed=done)

        yield show


def working(task: str) -> AbstractContextManager[object]:
    """A spinner, likewise, for work that cannot say how much of it is left."""
    return errors.status(task) if (errors := console(stderr=True)).is_terminal else nullcontext()
