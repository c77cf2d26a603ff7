"""The flags that choose the rules."""

from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.cli.options.declaration import option, section

if TYPE_CHECKING:
    from gridtally.models.rules_change import RulesChange

_parameters = option(
    "--parameters", type=Path, metavar="FILE", help="a TOML file that overrides parameters"
)
rules_options = section(
    "Rules",
    option("--edition", metavar="E", help="the rules for every day (default: each day's own)"),
    _parameters,
)


def _change(
    edition: str | None,
    parameters: Path | None,
    reset_parameter: tuple[str, ...],
    whole_market: bool | None,
) -> "RulesChange":
    from gridtally.inputs.parameters import read_change

    return read_change(edition, parameters, whole_market, list(reset_parameter))


rules_change_options = section(
    "Rules (a ledger or pipeline keeps its own, so name only what changes)",
    option("--edition", metavar="E", help="the rules for every day, or by-day for each day's own"),
    _parameters,
    option(
        "--reset-parameter",
        multiple=True,
        metavar="NAME",
        help="drop the override of group.name, of a group, or of all",
    ),
    option(
        "--whole-market/--no-whole-market",
        default=None,
        help="whether the input holds every account, so that each pool is shared among them "
        "and not charged at market_rates",
    ),
    change=_change,
)
