"""Finding which of our units a statement means, where its name for one is not ours."""

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Collection
from decimal import Decimal
from functools import cache

from msgspec.structs import replace

from gridtally.billing.reconcile.books import Books
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.calculators.line_periods import widened
from gridtally.inputs.formats.batches import key
from gridtally.inputs.problems import quoted
from gridtally.streams.ranges import Range

_AMOUNTS_TRIED = 24
_NAMED = 8


def under_our_names(
    entries: list[BilledEntry], books: Books, warnings: list[str]
) -> list[BilledEntry]:
    """By `aliases`, then by spelling, and then by amounts that mostly agree with one unit's."""
    listed = {entry.unit for entry in entries if entry.unit}
    if not (strangers := listed - books.owners.keys()):
        return entries
    ours = {name: books.aliases[name] for name in strangers if name in books.aliases}
    absent = books.owners.keys() - listed - set(ours.values())
    spellings = Counter(map(key, absent))
    by_spelling = {key(name): name for name in absent if spellings[key(name)] == 1}
    guessed = {n: by_spelling[key(n)] for n in strangers - ours.keys() if key(n) in by_spelling}
    unknown = strangers - ours.keys() - guessed.keys()
    rest = [entry for entry in entries if entry.unit in unknown]
    guessed |= _by_amounts(rest, books, absent - set(guessed.values()))
    if guessed:
        pairs = [f"{quoted(theirs)} as {guessed[theirs]}" for theirs in sorted(guessed)]
        more = f" and {len(pairs) - _NAMED:,} more" if pairs[_NAMED:] else ""
        warnings.append(
            f"The statement's names for units are not ours. Going by spelling and amounts, it was "
            f"read with {', '.join(pairs[:_NAMED])}{more}. To say so yourself, list them in "
            "aliases.csv and replay."
        )
    ours |= guessed
    return [replace(entry, unit=ours.get(entry.unit, entry.unit)) for entry in entries]


def _by_amounts(
    entries: list[BilledEntry], books: Books, absent: Collection[str]
) -> dict[str, str]:
    theirs = defaultdict[str, dict[tuple[frozenset[str], Range], Decimal]](
        lambda: defaultdict(Decimal)
    )
    for e in entries:
        if e.amount and e.item.items and not e.is_adjustment:
            theirs[e.unit][e.item.items, widened(e.start, e.end, "hour")] += e.amount
    if not theirs or not absent:
        return {}
    lines = defaultdict[str, list[tuple[float, str, Decimal]]](list)
    whole = min(entry.start for entry in entries), max(entry.end for entry in entries)
    for line in books.lines_of_units(absent, widened(*whole, "hour")):
        lines[line.item] += [(line.start, line.unit, line.amount)] if line.amount else []
    for own in lines.values():
        own.sort()

    @cache
    def units_by_dollars(items: frozenset[str], span: Range) -> dict[int, list[str]]:
        sums, found = defaultdict[str, Decimal](Decimal), defaultdict[int, list[str]](list)
        for own in (lines[item] for item in items):
            for _, unit, amount in own[bisect_left(own, span[:1]) : bisect_left(own, span[1:])]:
                sums[unit] += amount
        for unit, amount in sums.items():
            found[round(amount)].append(unit)
        return found

    best = {}
    for name, amounts in theirs.items():
        tried = sorted(amounts, key=lambda at: -abs(amounts[at]))[:_AMOUNTS_TRIED]
        agreeing = (u for at in tried for u in units_by_dollars(*at).get(round(amounts[at]), ()))
        (unit, votes), (_, rival), *_ = [*Counter(agreeing).most_common(2), ("", 0), ("", 0)]
        if votes > max(rival, len(tried) / 2):
            best[name] = unit
    claims = Counter(best.values())
    return {name: unit for name, unit in best.items() if claims[unit] == 1}
