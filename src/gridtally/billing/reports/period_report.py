"""A report on a named period, from a ledger's folder."""

from pathlib import Path

from gridtally.billing.periods import BillingPeriod
from gridtally.billing.reports.days import Readers, unit_days
from gridtally.billing.reports.forecast import HISTORY_DAYS, MonthForecast, month_forecast
from gridtally.billing.reports.report import WORST_HOURS, unit_report
from gridtally.billing.reports.rule_figures import RuleFigures
from gridtally.billing.reports.tables import UnitReport
from gridtally.ledger import database
from gridtally.models.errors import UserError


def read_report(
    out: Path, period: str, account: str | None, unit: str | None, worst: int = WORST_HOURS
) -> UnitReport:
    name, first, last = BillingPeriod.named(period)
    readers = _readers(account, unit)
    with database.reading(out) as db:
        rule_figures = RuleFigures(db, first, last)
        report = unit_report(
            lambda day, full: unit_days(db, day, readers, rule_figures if full else None),
            *(first, last, worst),
        )
    if not report.units:
        whose = (
            f'the unit "{unit}"' if unit else f'a unit of "{account}"' if account else "any unit"
        )
        raise UserError(f"The ledger has no lines for {whose} in {name}.")
    return report


def read_forecast(out: Path, month: str, account: str | None, unit: str | None) -> MonthForecast:
    with database.reading(out) as db:
        if found := month_forecast(db, month, _readers(account, unit)):
            return found
    raise UserError(
        f"The ledger has no such lines in {month}, or in the {HISTORY_DAYS} days before."
    )


def _readers(account: str | None, unit: str | None) -> Readers:
    return Readers(None if account is None else frozenset([account]), unit)
