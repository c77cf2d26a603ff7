"""An account's FTR credit requirement, month by month. V.B, V.C and V.G."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date
from fractions import Fraction

from gridtally.calculators.accounts.terms import Dated, last_day
from gridtally.calculators.calendar import delivery_year
from gridtally.calculators.credit import ftrs as formulas
from gridtally.calculators.months import months_later
from gridtally.models.clock import midnight, operating_day
from gridtally.models.exact import ZERO, exact
from gridtally.models.facts.exposure import Arr, Ftr, FtrValue
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.streams.rules.working import Working

Values = Mapping[tuple[str, date], FtrValue]
"""By path and the first day of the month."""


class FtrPortfolio:
    def __init__(
        self, arrs: Sequence[Arr], values: Values, rules: ExposureRules, today: date, billed: float
    ) -> None:
        """Months that ended by `billed` have been invoiced, and count no more."""
        self._arrs, self._values, self._rules = arrs, values, rules
        self._today, self._billed = today, billed

    def requirement(self, ftrs: Sequence[Ftr], working: Working) -> Fraction:
        months = sorted({month for ftr in ftrs for month in _months(ftr)})
        open_months = (m for m in months if midnight(months_later(m, 1)) > self._billed)
        return sum((self._month(month, ftrs, working) for month in open_months), ZERO)

    def _month(self, month: date, ftrs: Sequence[Ftr], working: Working) -> Fraction:
        rules, contributions, auction_value = self._rules, ZERO, ZERO
        held = [(ftr, part) for ftr in ftrs if (part := _part_in(ftr, month))]
        for ftr, part in held:
            cost, value = exact(ftr.price) * exact(ftr.mw) * part, ZERO
            if given := self._values.get((ftr.path, month)):
                history = given.last_year, given.second_year, given.third_year
                days = part * _days(ftr) / (months_later(month, 1) - month).days
                value = formulas.historical_value(*history) * exact(ftr.mw) * days
            else:
                working.absent.add(FtrValue.NAME)
            discount = exact(rules.ftr_discount)
            contributions += formulas.contribution(cost, value, discount, cleared=ftr.cleared)
            auction_value += cost if ftr.cleared else 0
        arr_value = sum((exact(arr.amount) * _part_in(arr, month) for arr in self._arrs), ZERO)
        name, inputs = f"FTRs in {month:%Y-%m}", {"contributions": contributions}
        total = working.work_exactly(
            name, formulas.monthly_requirement, **inputs, arr_value=arr_value
        )
        if auction_value >= 0:
            return total
        concentrated = any(ftr.concentrated for ftr, _ in held)
        later_year = delivery_year(month) > delivery_year(self._today)
        return total + working.work_exactly(
            "Undiversified",
            formulas.undiversified,
            auction_value=auction_value,
            multiple=rules.concentrated_multiple if concentrated else rules.flow_multiple,
            arr_offset=max(arr_value, ZERO) * exact(rules.arr_offset) * later_year,
        )


def _days(fact: Dated) -> int:
    return (last_day(fact) - operating_day(fact.start)).days + 1


def _months(fact: Dated) -> Iterator[date]:
    month = operating_day(fact.start).replace(day=1)
    while month <= last_day(fact):
        yield month
        month = months_later(month, 1)


def _part_in(fact: Dated, month: date) -> Fraction:
    """The share of its days that fall in the month."""
    first, after = max(operating_day(fact.start), month), months_later(month, 1)
    days = min((last_day(fact) - first).days + 1, (after - first).days)
    return Fraction(max(days, 0), _days(fact))
