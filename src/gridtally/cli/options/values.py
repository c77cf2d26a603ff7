"""Kinds of value that Click does not have."""

import math
from contextlib import suppress
from datetime import date

from click import BadParameter

from gridtally.models.clock import parse_time
from gridtally.models.errors import UserError


def positive(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise BadParameter("expected a number above 0")


def calendar_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise BadParameter("expected a date, such as 2026-07-31") from None


def time_given(name: str, text: str) -> float:
    try:
        return parse_time(text)
    except ValueError as error:
        raise UserError(f'{name} is "{text}"; {error}') from None
