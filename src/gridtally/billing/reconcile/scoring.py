"""Counting what matched, for the scorecard."""

from collections.abc import Collection, Iterator
from functools import cache, partial

from gridtally.billing.bills.scores import UNREAD, RuleScore, RuleUsed, Score, rule_used
from gridtally.billing.reconcile.matching import Pair
from gridtally.models.editions import Rulebook
from gridtally.models.grouping import by
from gridtally.models.money import CENT, to_cents


def scores_of(
    pairs: list[tuple[str, Pair]],
    rulebook: Rulebook,
    contested: Collection[int] = (),
) -> Iterator[Score]:
    """`contested` are the places of the pairs that match under another reading."""
    used = cache(partial(rule_used, rulebook))
    lanes = by(range(len(pairs)), lambda place: (*pairs[place][1].lane[:2], pairs[place][0]))
    for about, places in lanes.items():
        rules, matched, cents = dict[RuleUsed, RuleScore](), 0, 0
        for place in places:
            pair = pairs[place][1]
            differs = pair.differs(CENT)
            matched += not differs
            cents += abs(to_cents(pair.difference)) if differs else 0
            unread = (n for n in pair.lines if n.basis in UNREAD and (n.amount or differs))
            for rule, own in by(unread, lambda n: used(n.item, n.basis, n.operating_day)).items():
                score = rules.get(rule) or rules.setdefault(rule, RuleScore(rule))
                score.compared += 1
                score.matched += not differs
                score.lines += 0 if differs else len(own)
                score.contested |= place in contested
        items = " ".join(sorted(pairs[places[0]][1].lane.items))
        yield Score(*about, items, len(places), matched, cents, list(rules.values()))
