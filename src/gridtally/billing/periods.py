"""The day, week or month that a statement covers."""

import re
from contextlib import suppress
from datetime import date, timedelta
from typing import NamedTuple

from gridtally.models.clock import midnight
from gridtally.models.errors import UserError

_YEAR = r"(19|20)\d\d"


class BillingPeriod(NamedTuple):
    name: str
    first: date
    last: date

    @classmethod
    def named(cls, text: str) -> "BillingPeriod":
        """ISO 8601. A week runs from Monday to Sunday."""
        name = text.upper()
        with suppress(ValueError):
            if re.fullmatch(rf"{_YEAR}-\d\d-\d\d", name):
                return cls(name, date.fromisoformat(name), date.fromisoformat(name))
            if re.fullmatch(rf"{_YEAR}-W\d\d", name):
                return cls(name, date.fromisoformat(name), date.fromisoformat(f"{name}-7"))
            if re.fullmatch(rf"{_YEAR}-\d\d", name):
                first = date.fromisoformat(f"{name}-01")
                return cls(name, first, (first + timedelta(31)).replace(day=1) - timedelta(1))
        raise UserError(
            f'The period is "{text}"; expected a day, a week or a month, such as 2024-07-30, '
            "2024-W31 or 2024-07."
        )

    @property
    def span(self) -> tuple[float, float]:
        return midnight(self.first), midnight(self.last + timedelta(1))

    def holds(self, day: date) -> bool:
        return self.first <= day <= self.last
