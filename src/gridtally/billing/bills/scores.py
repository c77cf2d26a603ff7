"""How each kept statement compared with the ledger, and the rules that they have confirmed."""

import sqlite3
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from datetime import date
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct, json

from gridtally.billing.bills import file, stored_bills
from gridtally.billing.bills.stored_bills import Bill
from gridtally.calculators import registry
from gridtally.calculators.readings import terms_of
from gridtally.ledger import database
from gridtally.models.clock import midnight
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError

UNREAD = ("reported", "assumed")

_LEAST_LINES = 3
_MOST_DIFFERING = 0.05
_MOST_DOUBTS = 2


class RuleUsed(NamedTuple):
    item: str
    basis: str
    terms: str


class RuleScore(Struct):
    """For a rule whose text we have not read. Only amounts with dollars count."""

    rule: RuleUsed
    compared: int = 0
    matched: int = 0
    lines: int = 0
    """How many of our lines the matched amounts add up."""
    contested: bool = False
    """Another reading matches what this one does not."""


class Score(NamedTuple):
    account: str
    unit: str
    line_item: str
    items: str
    compared: int
    matched: int
    cents_apart: int
    rules: list[RuleScore]


def keep_scores(db: sqlite3.Connection, bill: int, scores: Iterable[Score]) -> None:
    """In place of those that it had, which were against an earlier ledger."""
    db.execute("DELETE FROM scores WHERE bill = ?", (bill,))
    rows = ((bill, *score[:-1], json.encode(score.rules).decode()) for score in scores)
    db.executemany("INSERT INTO scores VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", rows)


def kept_scores(out: Path) -> list[tuple[Bill, Score]]:
    with file.opened(out) as db:
        bills = {bill.number: bill for bill in stored_bills.bills(db)}
        return [
            (bills[number], Score._make((*cells, json.decode(rules, type=list[RuleScore]))))
            for number, *cells, rules in db.execute("SELECT * FROM scores ORDER BY rowid")
        ]


def standing(scores: list[tuple[Bill, Score]]) -> Iterator[tuple[Bill, Score]]:
    """Of two for one line item and day, the longer period counts, and then the later in the list.

    So a month-to-date or a reissued bill is not counted twice.
    """
    taken = defaultdict[tuple[str, str], list[tuple[Bill, str]]](list)
    latest_first = scores[::-1]
    for bill, score in sorted(latest_first, key=lambda each: each[0].start - each[0].end):
        rivals = taken[score.account, score.items]
        if not any(
            other != bill
            and other.start < bill.end
            and bill.start < other.end
            and (unit == score.unit or not (unit and score.unit))
            for other, unit in rivals
        ):
            rivals.append((bill, score.unit))
            yield bill, score


class Confirmations:
    """A statement confirms a rule if three of our lines match, and hardly any amount differs.

    More than two differences may be a rare case that we have wrong, however many others match.
    So three, on the statements that do not confirm it, put it back in doubt.
    """

    def __init__(self, scores: list[tuple[Bill, Score]], rulebook: Rulebook) -> None:
        self.rule_used = cache(partial(rule_used, rulebook))
        totals = defaultdict[tuple[int, RuleUsed], Counter[str]](Counter)
        for bill, own in ((bill, own) for bill, score in standing(scores) for own in score.rules):
            totals[bill.number, own.rule].update(
                compared=own.compared,
                differing=own.compared - own.matched,
                lines=own.lines,
                contested=own.contested,
            )
        shown, contested, doubts = set[RuleUsed](), set[RuleUsed](), Counter[RuleUsed]()
        for (_, rule), total in totals.items():
            if total["contested"]:
                contested.add(rule)
            elif total["differing"] > min(_MOST_DIFFERING * total["compared"], _MOST_DOUBTS):
                doubts[rule] += total["differing"]
            elif total["lines"] >= _LEAST_LINES:
                shown.add(rule)
        self.rules = {rule for rule in shown - contested if doubts[rule] <= _MOST_DOUBTS}

    def basis(self, item: str, basis: str, day: date) -> str:
        """That of a line, or `confirmed`."""
        is_known = self.rules and basis in UNREAD and self.rule_used(item, basis, day) in self.rules
        return "confirmed" if is_known else basis


def confirmations(out: Path, rulebook: Rulebook | None = None) -> Confirmations:
    """By default under the ledger's rules. It is the same object until they or the bills change."""
    if not (path := out / file.FILE_NAME).exists():
        return _NONE
    if rulebook is None:
        with database.reading(out) as db:
            rulebook = run[1] if (run := database.last_run(db)) else Rulebook.choose()
    return _confirmations(out, path.stat().st_mtime_ns, rulebook)


@lru_cache(maxsize=8)
def _confirmations(out: Path, changed_at: int, rulebook: Rulebook) -> Confirmations:
    try:
        return Confirmations(kept_scores(out), rulebook)
    except UserError:  # the warnings then stay, and the ledger can still be read
        return _NONE


def rule_used(rulebook: Rulebook, item: str, basis: str, day: date) -> RuleUsed:
    edition = rulebook.at(midnight(day))
    return RuleUsed(item, basis, terms_of(item, registry.rules_for(edition), edition))


_NONE = Confirmations([], Rulebook(()))
