"""What a statement shows about the rules, in words and as parameters."""

from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import Any, NamedTuple

from gridtally.billing.bills.scores import Score, standing
from gridtally.billing.bills.stored_bills import Bill
from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.fitting import Fitted, Search
from gridtally.billing.reconcile.trials import Compared, Trial, Trials
from gridtally.calculators.readings import Reading, as_overrides
from gridtally.inputs.problems import printable
from gridtally.models.clock import operating_day
from gridtally.models.editions import Rulebook
from gridtally.models.grouping import by
from gridtally.models.money import dollars, in_dollars

_REFUSALS_SHOWN = 3


class Finding(NamedTuple):
    readings: str
    """Such as `reserve.penalty_days = 30`. Several, if the lines need them together."""
    line_items: str
    lines: int
    removes: Decimal
    """The differences of those lines, added up whichever way they go."""
    proposed: bool
    explanation: str


class Fit(NamedTuple):
    findings: list[Finding]
    parameters: dict[str, Any]
    """As `--parameters` takes them."""
    closing: list[str]
    readings: dict[int, str]
    """By the place of each pair that matches under other readings."""
    cautions: dict[int, str]

    @property
    def sentences(self) -> list[str]:
        return [*(finding.explanation for finding in self.findings), *self.closing]


def fit(books: Books, compared: Compared, bill: Bill, kept: list[tuple[Bill, Score]]) -> Fit:
    differing = {
        n for n, (_, pair) in enumerate(compared.pairs) if pair.differs(compared.tolerance)
    }
    if not differing:
        return Fit([], {}, ["No amount differs, so no other reading is called for."], {}, {})
    fitted = Search(Trials(books, compared)).fitted()
    best, needed = fitted.best, fitted.needed
    proposed = {r for r in best.chosen if all(o.parameter == r.parameter for o in fitted.rivals[r])}
    groups = by(
        sorted(best.matched),
        lambda place: tuple(r for r in needed if place in needed[r]) or tuple(needed),
    )
    findings = [_found(own, places, compared, proposed) for own, places in groups.items()]
    findings.sort(key=lambda finding: -finding.removes)
    findings += (_refused(trial, best, compared) for trial in _distinct(fitted)[:_REFUSALS_SHOWN])
    items = {item for place in best.matched for item in compared.pairs[place][1].lane.items}
    parameters, dating = _dated(proposed, items, bill, kept, books.rulebook)
    closing = [*_ties(fitted, proposed), *dating, _left(differing - best.matched, best, compared)]
    readings = {place: _settings(own) for own, places in groups.items() for place in places}
    return Fit(findings, parameters, closing, readings, dict(_cautions(groups, best, compared)))


def _found(
    readings: tuple[Reading, ...], places: list[int], compared: Compared, proposed: set[Reading]
) -> Finding:
    names, removes = _line_items(places, compared), _apart(places, compared)
    labels = {compared.pairs[place][0] for place in places}
    every = sum(name in labels and pair.differs(compared.within) for name, pair in compared.pairs)
    lines = f"{len(places):,} of the {every:,} differing lines"
    if len(places) == every:
        few = {1: "the one differing line", 2: "both differing lines"}
        lines = few.get(every, f"all {every:,} differing lines")
    text = (
        f"With {_words(readings)}, {lines} of {names} match{'' if places[1:] else 'es'} to the "
        f"cent. That removes {in_dollars(removes)}."
    )
    return Finding(_settings(readings), names, len(places), removes, proposed >= {*readings}, text)


def _refused(trial: Trial, best: Trial, compared: Compared) -> Finding:
    readings, places = sorted(trial.chosen - best.chosen), sorted(trial.matched - best.matched)
    names = _line_items(places, compared)
    why = (
        f"it would break the match of {_counted(trial.broken, 'other')}"
        if trial.broken
        else "that is too little to tell it from an error of PJM's"
    )
    text = (
        f"With {_words(readings)}, {_counted(len(places), 'line')} of {names} would match, but "
        f"{why}. It is not proposed."
    )
    return Finding(_settings(readings), names, len(places), _apart(places, compared), False, text)


def _distinct(fitted: Fitted) -> list[Trial]:
    """The likeliest, of those that would match the same lines."""
    alike = by(fitted.refused, lambda trial: frozenset(trial.matched - fitted.best.matched))
    return [trials[0] for trials in alike.values()]


def _ties(fitted: Fitted, proposed: set[Reading]) -> Iterator[str]:
    for reading, rivals in ((r, rivals) for r, rivals in fitted.rivals.items() if rivals):
        if reading in proposed:
            others = ", ".join(rival.setting.partition(" = ")[2] for rival in rivals)
            yield (
                f"The bill cannot tell {reading.setting} from {others}. The first is proposed, as "
                "the likeliest."
            )
        else:
            others = " or ".join(f"{rival.words} ({rival.setting})" for rival in rivals)
            yield (
                f"The bill cannot tell {reading.words} ({reading.setting}) from {others}. None of "
                "them is proposed."
            )


def _left(places: set[int], best: Trial, compared: Compared) -> str:
    if not places:
        return "No difference is left."
    apart = (compared.pairs[p][1].difference + dollars(best.moves.get(p, 0)) for p in places)
    return (
        f"No reading accounts for {_counted(len(places), 'difference')}, of "
        f"{in_dollars(sum(map(abs, apart), Decimal(0)))}. That is left to dispute."
    )


def _cautions(
    groups: dict[tuple[Reading, ...], list[int]], best: Trial, compared: Compared
) -> Iterator[tuple[int, str]]:
    for readings, places in groups.items():
        text = f"With {_words(readings)}, it matches to the cent. Do not dispute it."
        yield from ((place, text) for place in places)
    for place in best.moves.keys() - best.matched:
        left = compared.pairs[place][1].difference + dollars(best.moves[place])
        yield place, f"With {_words(sorted(best.chosen))}, the difference is {in_dollars(left)}."


def _dated(
    readings: set[Reading],
    items: set[str],
    bill: Bill,
    kept: list[tuple[Bill, Score]],
    rulebook: Rulebook,
) -> tuple[dict[str, Any], list[str]]:
    """The readings hold on every day, but for those of other bills that matched without them."""
    agreed = [
        other
        for other, score in standing(kept)
        for own in score.rules
        if own.rule.item in items and own.matched and not own.contested
    ]
    is_new = any(other.end <= bill.start for other in agreed)
    later = min((other.start for other in agreed if other.start >= bill.end), default=None)
    if not readings or not (is_new or later):
        return as_overrides(readings), []
    since = {"first_day": operating_day(bill.start)} if is_new else {}
    tables = {group: [since | values] for group, values in as_overrides(readings).items()}
    said = [f"from {since['first_day']}"] if since else []
    if later:
        usual = (r._replace(value=r.value_in(rulebook.at(later))) for r in readings)
        for group, values in as_overrides(usual).items():
            tables[group].append({"first_day": operating_day(later)} | values)
        said.append(f"before {operating_day(later)}")
    return tables, [f"Other bills matched as the rules stand, so this is {' and '.join(said)}."]


def _apart(places: Iterable[int], compared: Compared) -> Decimal:
    return sum((abs(compared.pairs[place][1].difference) for place in places), Decimal(0))


def _line_items(places: Iterable[int], compared: Compared) -> str:
    return printable(" and ".join(sorted({compared.pairs[place][0] for place in places})))


def _words(readings: Iterable[Reading]) -> str:
    return " and ".join(reading.words for reading in readings)


def _settings(readings: Iterable[Reading]) -> str:
    return "; ".join(reading.setting for reading in readings)


def _counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"
