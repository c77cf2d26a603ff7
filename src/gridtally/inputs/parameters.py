"""Reading the flags, and the TOML file, that change the rules."""

import os
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.rules_change import RulesChange

GivenParameters: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | None
"""A TOML file, or its tables."""


def read_change(
    edition: str | None = None,
    parameters: GivenParameters = None,
    whole_market: bool | None = None,
    reset: Iterable[str] | None = None,
    *,
    edition_flag: str = "--edition",
) -> RulesChange:
    """Names and values are checked here, before any work begins."""
    try:
        RulesChange(edition).applied_to(None)
    except UserError as error:
        raise UserError(f"{edition_flag}: {error}") from None
    names = (reset,) if isinstance(reset, str) else tuple(reset or ())
    RulesChange(reset=names).applied_to(None)
    return RulesChange(edition, _overrides(parameters), whole_market, names)


def read_rulebook(edition: str | None, parameters: GivenParameters) -> Rulebook:
    """For work that has no ledger or pipeline."""
    return read_change(edition, parameters).applied_to(None)


def _overrides(parameters: GivenParameters) -> dict[str, Any]:
    if parameters is None:
        return {}
    try:
        if isinstance(parameters, Mapping):
            tables = dict(parameters)
        else:
            tables = tomllib.loads(Path(parameters).expanduser().read_text("utf-8-sig"))
        return Rulebook.choose(None, tables).overrides()
    except ValueError as error:
        source = "" if isinstance(parameters, Mapping) else f"{parameters}: "
        raise UserError(f"{source}{error}") from None
