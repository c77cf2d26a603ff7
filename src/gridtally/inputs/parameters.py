"""Reading the TOML file that overrides an edition's parameters."""

import tomllib
from pathlib import Path

from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError


def read_rulebook(edition: str | None, parameters: Path | None) -> Rulebook:
    try:
        rulebook = Rulebook.choose(edition)
    except ValueError as error:
        raise UserError(f"--edition: {error}") from None
    if parameters is None:
        return rulebook
    try:
        return Rulebook.choose(edition, tomllib.loads(parameters.read_text("utf-8-sig")))
    except ValueError as error:
        raise UserError(f"{parameters}: {error}") from None
