"""Arguments that several commands share."""

import math
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Callable
from datetime import date
from pathlib import Path

from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError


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
