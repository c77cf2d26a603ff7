"""How a group of parameters is declared."""

from typing import Any, ClassVar

from msgspec import Meta, Struct


def ranged(source: str, low: float, high: float) -> Meta:
    return Meta(description=source, ge=low, le=high)


def per(source: str) -> Meta:
    return Meta(description=source)


class Parameters(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults are the `five-minute` edition's."""

    NAME: ClassVar[str]
    """Its table in a TOML file."""
    BY_EDITION: ClassVar[dict[str, dict[str, Any]]] = {}
    """What each other edition changes."""
