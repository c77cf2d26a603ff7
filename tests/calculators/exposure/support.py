"""One account, A, on 12 August 2021."""

from datetime import date, timedelta

from gridtally.models.facts.exposure import CreditProfile, Ftr, FtrValue, Invoice
from gridtally.models.results.exposure import Exposure
from tests.calculators.market.support import Market, at, during

TODAY = date(2021, 8, 12)
DAY = during("2021-08-12", "2021-08-13")
SEPTEMBER = during("2021-09-01", "2021-10-01")


def profile(account="A", **fields):
    return CreditProfile(account=account, **{"net_worth": 1e12} | DAY | fields)


def invoice(weeks_ago, amount, **fields):
    """The latest week, 0, ended as 12 August began."""
    after = TODAY - timedelta(7 * weeks_ago)
    span = during(str(after - timedelta(7)), str(after))
    return Invoice(account="A", amount=amount, **span, **{"paid": span["end"]} | fields)


def exposure(*given, account="A", day="2021-08-12"):
    (found,) = Market(*given, whole=False).results(Exposure, account=account, start=at(day))
    return found


def ftr(price, path="P", **fields):
    return Ftr(account="A", ftr=path, path=path, mw=1, price=price, **SEPTEMBER | fields)


def worth(*years, path="P", **span):
    values = dict(zip(("last_year", "second_year", "third_year"), years * 3, strict=False))
    return FtrValue(path=path, **values, **SEPTEMBER | span)
