"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Callable
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING

from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError

if TYPE_CHECKING:
    from gridtally.models.rules_change import RulesChange


def add_seed(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--seed",
        type=whole(0),
        default=1,
        metavar="S",
        help="the same seed gives the same fleet (default: 1)",
    )


def add_rules(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--edition", metavar="E", help="the rules for every day (default: each day's own)")
    add("--parameters", type=Path, metavar="FILE", help="a TOML file that overrides parameters")


def add_rules_change(parser: ArgumentParser) -> None:
    """For a command that starts from stored rules. `rules_change_given` reads these."""
    add = parser.add_argument_group(
        "rules", "A ledger or pipeline keeps its rules. Name only what changes."
    ).add_argument
    add("--edition", metavar="E", help="the rules for every day, or by-day for each day's own")
    add("--parameters", type=Path, metavar="FILE", help="a TOML file that overrides parameters")
    add(
        "--reset-parameter",
        action="append",
        metavar="NAME",
        help="drop the override of group.name, of a group, or of all",
    )
    add(
        "--whole-market",
        action=BooleanOptionalAction,
        help="whether the input holds every account, so that each pool is shared among them "
        "and not charged at market_rates",
    )


def rules_change_given(given: Namespace) -> "RulesChange":
    from gridtally.inputs.parameters import read_change

    return read_change(given.edition, given.parameters, given.whole_market, given.reset_parameter)


def whole(low: int, high: float = math.inf) -> Callable[[str], int]:
    def read(text: str) -> int:
        if text.isdecimal() and low <= int(text) <= high:
            return int(text)
        limits = f"from {low} to {high:,}" if high < math.inf else f"of {low} or more"
        raise ArgumentTypeError(f"expected a whole number {limits}")

    return read


def positive(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise ArgumentTypeError("expected a number above 0")


def calendar_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError("expected a date, such as 2026-07-31") from None


def time_given(name: str, text: str) -> float:
    try:
        return parse_time(text)
    except ValueError as error:
        raise UserError(f'{name} is "{text}"; {error}') from None
