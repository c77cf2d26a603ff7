"""An account's credit exposure on a day, and the screening of its virtual bids."""

from collections.abc import Iterator

from gridtally.explain.part import Part
from gridtally.explain.trails import trail_lines
from gridtally.ledger.connection import Ledger
from gridtally.ledger.store import LedgerStore
from gridtally.models.editions import Rulebook
from gridtally.models.facts.exposure import CreditProfile
from gridtally.streams.market.exposure.assessment import Accounts


def parts(db: Ledger, rulebook: Rulebook, name: str, time: float) -> Iterator[Part]:
    store = LedgerStore(db)
    if not store.subjects(CreditProfile):
        return
    for each in Accounts(store, rulebook).on(time, only=name):
        exposure = each.exposure
        lines = list(trail_lines(each.trail))
        if exposure.missing:
            lines.append(f"Missing: {exposure.missing.replace(';', ', ')}")
        yield Part(
            f"Credit exposure on {exposure.operating_day} [Attachment Q II]: {exposure.standing}; "
            f"{exposure.obligation} of {exposure.working_limit} dollars",
            lines,
        )
        for result, trail in each.screenings():
            verdict = result.verdict.replace("_", " ")
            heading = f"Virtual bids, batch {result.batch} [Attachment Q III]: {verdict}"
            yield Part(heading, list(dict.fromkeys(trail_lines(trail))))
