"""Lists of names, as warnings give them."""

from collections.abc import Collection

_NAMED = 10


def some(names: Collection[str]) -> str:
    more = f" and {len(names) - _NAMED:,} more" if len(names) > _NAMED else ""
    return ", ".join(sorted(names)[:_NAMED]) + more
