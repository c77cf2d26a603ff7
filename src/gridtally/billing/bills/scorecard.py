"""How well the ledger has matched the statements that were kept, by line item."""

from collections.abc import Callable, Iterable
from decimal import Decimal
from pathlib import Path

from msgspec import Struct, json

from gridtally import __version__
from gridtally.billing.bills.scores import Confirmations, RuleUsed, Score, kept_scores, standing
from gridtally.billing.bills.stored_bills import Bill
from gridtally.calculators import registry
from gridtally.ledger import database
from gridtally.ledger.whole_files import replacing
from gridtally.models.clock import operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.errors import UserError
from gridtally.models.grouping import by
from gridtally.models.money import dollars
from gridtally.streams.rules.market.declarations import MarketOutput
from gridtally.streams.rules.ruleset import rules_in

EXPORT_VERSION = 1


class LineItemScore(Struct, frozen=True):
    line_item: str
    statements: int
    compared: int
    matched: int
    """To the cent, or as closely as the statement's rounding allows."""
    apart: Decimal
    """The differences, added up whichever way they go."""
    confirmed: list[str]
    unconfirmed: list[str]
    """Our items in it whose rules are reported or assumed."""


class Scorecard:
    def __init__(self, out: Path, sees: Callable[[str], bool] = lambda account: True) -> None:
        """A statement for several of our accounts as one counts only if `sees` passes them all."""
        rulebook, scores = _rulebook_of(out), kept_scores(out)
        self._confirmations = Confirmations(scores, rulebook)
        self._scores = [
            (bill, score)
            for bill, score in standing(scores)
            if all(map(sees, _accounts(bill, score)))
        ]

    @property
    def rows(self) -> list[LineItemScore]:
        """The most dollars apart come first."""
        groups = by(self._scores, lambda each: each[1].line_item)
        rows = (self._row(name, own) for name, own in groups.items())
        return sorted(rows, key=lambda row: (-row.apart, row.line_item))

    def anonymous(self) -> dict[str, object]:
        """Counts and gridtally's own words, and nothing that a user wrote."""
        groups = by(self._scores, lambda each: each[1].items)
        rows = [self._anonymous(items, own) for items, own in sorted(groups.items())]
        return {"version": EXPORT_VERSION, "gridtally": __version__, "line_items": rows}

    def export(self, path: Path) -> None:
        if path.suffix.lower() != ".json":
            raise UserError(f"{path}: expected a name that ends in .json for the scorecard")
        with replacing(path) as partial:
            partial.write_bytes(json.format(json.encode(self.anonymous())) + b"\n")

    def _row(self, name: str, scores: list[tuple[Bill, Score]]) -> LineItemScore:
        states = self._states(scores)
        doubted = {rule.item for rule, is_confirmed in states.items() if not is_confirmed}
        return LineItemScore(
            name,
            len({bill.number for bill, _ in scores}),
            sum(score.compared for _, score in scores),
            sum(score.matched for _, score in scores),
            dollars(sum(score.cents_apart for _, score in scores)),
            sorted({rule.item for rule in states} - doubted),
            sorted(doubted),
        )

    def _states(self, scores: Iterable[tuple[Bill, Score]]) -> dict[RuleUsed, bool]:
        """A rule that the ledger has changed since is not confirmed, until it is compared again."""
        found, known = dict[RuleUsed, bool](), self._confirmations
        for bill, rule in ((bill, own.rule) for bill, score in scores for own in score.rules):
            days = operating_day(bill.start), operating_day(bill.end - 1)
            is_current = rule in (known.rule_used(rule.item, rule.basis, day) for day in days)
            found[rule] = found.get(rule, True) and is_current and rule in known.rules
        return found

    def _anonymous(self, items: str, scores: list[tuple[Bill, Score]]) -> dict[str, object]:
        row, ours = self._row("", scores), _built_in_items()
        rules = by((own for _, score in scores for own in score.rules), lambda own: own.rule)
        return {
            "items": [item if item in ours else "other" for item in items.split()],
            "statements": row.statements,
            "compared": row.compared,
            "matched": row.matched,
            "rules": [
                rule._asdict()
                | {name: sum(getattr(s, name) for s in own) for name in ("compared", "matched")}
                | {"confirmed": rule in self._confirmations.rules}
                for rule, own in sorted(rules.items())
                if rule.item in ours
            ],
        }


def _rulebook_of(out: Path) -> Rulebook:
    with database.reading(out) as db:
        return run[1] if (run := database.last_run(db)) else Rulebook.choose()


def _accounts(bill: Bill, score: Score) -> list[str]:
    return [ours for ours, name in bill.customers.items() if name == score.account] or [
        score.account
    ]


def _built_in_items() -> set[str]:
    """A line item map, or a user's own rule, may name others."""
    modules = (m for m in registry.every_module() if m.__name__.startswith("gridtally."))
    rules = [rule for module in modules for rule in rules_in(module)]
    paid = (item for rule in rules if isinstance(rule, MarketOutput) for item in rule.items)
    return {*paid, *(rule.item for rule in rules if hasattr(rule, "item"))}
