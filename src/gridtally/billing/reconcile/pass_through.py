"""The shares that the line item map gives to a bill's accounts. They are kept with the bill."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping
from decimal import Decimal
from fractions import Fraction

from gridtally.billing.bills.stored_bills import PassedThrough
from gridtally.billing.reconcile.item_map import LineItem
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.inputs.problems import some
from gridtally.models.errors import UserError
from gridtally.models.money import to_cents

BY_THE_MAP = "the line item map"


def pass_through(
    entries: Iterable[BilledEntry], customers: Mapping[str, str]
) -> Iterator[PassedThrough]:
    sums = defaultdict[tuple[str, str, LineItem, int, bool], Decimal](Decimal)
    for e in entries:
        if e.amount and e.item.owners:
            sums[e.account, e.unit, e.item, int(e.start), e.is_adjustment] += e.amount
    for (customer, unit, item, *when), amount in sums.items():
        accounts = {account for account, name in customers.items() if name == customer}
        if len(accounts) < 2:
            continue
        if strangers := {name for name, _ in item.owners} - accounts:
            raise UserError(
                f"The line item map gives {item.label} to {some(strangers)}, but the statement is "
                f"for {some(accounts)}."
            )
        for account, cents in split(to_cents(amount), dict(item.owners)).items():
            yield PassedThrough._make((account, unit, item.id, item.name, *when, cents, BY_THE_MAP))


def split(cents: int, weights: Mapping[str, float]) -> Counter[str]:
    """The cents that rounding down leaves go to the largest remainders."""
    whole = sum(map(Fraction, weights.values()))
    exact = {name: cents * Fraction(weight) / whole for name, weight in sorted(weights.items())}
    parts = Counter({name: int(share // 1) for name, share in exact.items()})
    parts.update(sorted(exact, key=lambda name: -(exact[name] % 1))[: cents - parts.total()])
    return parts
