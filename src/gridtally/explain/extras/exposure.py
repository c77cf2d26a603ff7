"""An account's credit exposure on a day, and the screening of its virtual bids."""

from collections.abc import Iterator
from decimal import Decimal

from gridtally.calculators import registry
from gridtally.calculators.credit.exposure import credit_exposures
from gridtally.explain.market.workings import working_lines
from gridtally.explain.part import Part
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.facts.exposure import CreditProfile
from gridtally.models.money import in_dollars
from gridtally.models.parameters.exposure import ExposureRules
from gridtally.models.results.exposure import Exposure
from gridtally.streams.market.jobs import Jobs
from gridtally.streams.market.sheet import MarketSheet


def parts(db: Ledger, rulebook: Rulebook, name: str, time: float) -> Iterator[Part]:
    store = LedgerStore(db)
    if not store.subjects(CreditProfile):
        return
    sheet = MarketSheet.around(
        registry, store, Jobs(registry, rulebook.editions).of(credit_exposures), rulebook, time
    )
    for each in sheet["credit_accounts"].on(time, only=name):
        exposure = each.exposure
        rules = rulebook.at(time).group(ExposureRules)
        lines = [*_verdict(exposure, rules), "", *working_lines(each.working)]
        if exposure.missing:
            lines.append(f"Missing: {exposure.missing.replace(';', ', ')}")
        yield Part(
            f"Credit exposure on {exposure.operating_day} [Attachment Q II]: {exposure.standing}; "
            f"{in_dollars(exposure.obligation)} of {in_dollars(exposure.working_limit)}",
            lines,
        )
        for result, working in each.screenings(sheet["bid_screen"]):
            verdict = result.verdict.replace("_", " ")
            heading = f"Virtual bids, batch {result.batch} [Attachment Q III]: {verdict}"
            yield Part(heading, list(dict.fromkeys(working_lines(working))))


def _verdict(exposure: Exposure, rules: ExposureRules) -> Iterator[str]:
    """The standing and its reason, the days left, and the collateral call."""
    used, days = exposure.used_percent, exposure.days_left
    if exposure.standing == "over":
        yield f"Over: it owes {in_dollars(-exposure.headroom)} more than its working limit."
    elif exposure.standing == "near":
        is_soon = days is not None and days <= rules.warning_days
        if is_soon:
            yield f"Near: it would reach its limit within {rules.warning_days:g} days."
        if not is_soon or (used or 0) >= rules.warning_percent:
            yield f"Near: it has used {used:g}% of its limit; {rules.warning_percent:g}% is near."
    else:
        yield f"Within its working limit, by {in_dollars(exposure.headroom)}."
    if days is None:
        yield "Days left: none projected, as it was not a net buyer in the week before."
    else:
        headroom = in_dollars(max(exposure.headroom, Decimal(0)))
        yield f"Days left: {days:g}, from {headroom} of headroom at the last week's daily pace."
    yield (
        f"Collateral call: {in_dollars(exposure.collateral_call)}, as "
        f"{in_dollars(exposure.security_required)} of security is required and "
        f"{in_dollars(exposure.security)} is held."
    )
