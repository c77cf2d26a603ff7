"""A rulebook that differs from another only as the user asks."""

import tomllib
from pathlib import Path

from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError


def changed_rulebook(
    rulebook: Rulebook, edition: str | None, parameters: Path | None, flag: str = "--edition"
) -> Rulebook:
    """Overrides that `rulebook` already has carry over to `edition`."""
    try:
        rulebook = Rulebook.choose(edition, rulebook.overrides()) if edition else rulebook
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None
    if parameters is None:
        return rulebook
    try:
        return rulebook.overridden(tomllib.loads(parameters.read_text("utf-8-sig")))
    except ValueError as error:
        raise UserError(f"{parameters}: {error}") from None
