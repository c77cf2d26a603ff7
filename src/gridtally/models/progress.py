"""How long work reports its progress."""

from collections.abc import Callable, Iterator, Sequence
from typing import TypeAlias, TypeVar

T = TypeVar("T")

Progress: TypeAlias = Callable[[str, float], None]
"""Takes the name of a task and the share of it that is done."""


def quiet(task: str, done: float) -> None:
    """Show nothing."""


def tracked(progress: Progress, task: str, items: Sequence[T]) -> Iterator[T]:
    for done, item in enumerate(items, 1):
        yield item
        progress(task, done / len(items))
