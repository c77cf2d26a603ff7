"""Why a statement's amount differs from ours, as far as the two show it."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from decimal import Decimal
from typing import Literal, NamedTuple, TypeAlias

from gridtally.billing.reconcile.matching import Pair
from gridtally.billing.reconcile.reworking import Effect
from gridtally.billing.reconcile.statement import BilledEntry
from gridtally.billing.reconcile.workings import Workings
from gridtally.models.clock import HOUR_S, INTERVALS_PER_HOUR
from gridtally.models.money import CENT, in_dollars
from gridtally.models.results import Line

Cause: TypeAlias = Literal[
    "missing",
    "extra",
    "doubled",
    "sign",
    "price",
    "quantity",
    "quantity and price",
    "amount",
    "score",
    "deviation",
    "response",
    "output",
    "desired MW",
    "mileage ratio",
]

# A statement rounds quantities to three decimals and prices to two, at the coarsest.
_QUANTITY_ROUNDING = 0.0005
_PRICE_ROUNDING = 0.005
_NEAR = Decimal("0.001")


class Figures(NamedTuple):
    """Quantities and prices, in the statement's sense."""

    their_quantity: float | None = None
    our_quantity: float | None = None
    their_price: float | None = None
    our_price: float | None = None


class Diagnosis(NamedTuple):
    cause: Cause
    reason: str
    figures: Figures = Figures()
    reworked: Decimal | None = None
    """Our amount, with the statement's figures in place of ours where they differ."""
    from_rule: Decimal | None = None
    """What is then left of the difference."""


_DETERMINANTS: dict[str, tuple[Cause, str]] = {
    "score": ("score", ""),
    "deviation_mwh": ("deviation", " MWh"),
    "response_mw": ("response", " MW"),
    "mw": ("output", " MW"),
    **dict.fromkeys(("basepoint_mw", "rld_mw", "lmp_desired_mw"), ("desired MW", "")),
    "mileage_ratio": ("mileage ratio", ""),
}


class _Ours(NamedTuple):
    """Each figure as it is posted, and then as it is with the other factors folded in."""

    quantities: list[float]
    prices: list[float]
    factors: list[str]


def diagnose(
    pair: Pair, tolerance: Decimal, workings: Workings, effect: Effect | None
) -> Diagnosis:
    """`effect` is that of PJM's own determinants, if we have any that the pair rests on."""
    found, theirs = _plain_cause(pair, tolerance, workings), pair.theirs
    is_explained = effect and effect.change and (pair.ours is None or theirs is None)
    if found.cause in ("doubled", "sign", "missing", "extra") and not is_explained:
        return found
    ours, theirs = pair.ours or Decimal(0), theirs or Decimal(0)
    reworked, names, said = ours + (effect.change if effect else 0), [], [found.reason]
    if effect and effect.causes:
        first, *others = effect.causes
        cause, measure = _DETERMINANTS[first.determinant]
        where = f" in {first.period}" * ((first.start, first.end) != (pair.start, pair.end))
        more = f", and {len(others):,} more of its figures differ" * bool(others)
        told = (
            f"The statement's {cause}{where} is {first.statement_value:g}{measure}; ours is "
            f"{first.our_value:g}{measure}{more}."
        )
        is_quantity = found.cause == "quantity" and cause in ("deviation", "output")
        is_the_cause = found.cause == "amount" or is_quantity
        said, names = [told] if is_the_cause else [*said, told], [str(cause)]
        found = found._replace(cause=cause) if is_the_cause else found
    elif effect:
        names = ["determinants"]
    has_quantity = bool(effect and effect.change and effect.has_output)
    if (ratio := _ratio(found, has_quantity)) is not None:
        reworked, names = (reworked * Decimal(repr(ratio))).quantize(CENT), [found.cause, *names]
    if not names:
        return found
    # The statement's figures are rounded, so what they give is only near its amount.
    near = min(abs(theirs) * _NEAR, abs(reworked - ours) / 10)
    is_all = abs(left := reworked - theirs) <= max(tolerance, pair.rounding, near)
    whose = "PJM's" if names == ["determinants"] else "its"
    if reworked == ours and not is_all:
        outcome = "be the same, so the difference lies in the rule, or in an input not given here"
    else:
        rest = "that explains the difference" if is_all else f"{in_dollars(abs(left))} is left"
        outcome = f"be {in_dollars(reworked)}, so {rest}"
    said.append(f"With {whose} {' and '.join(names)} ours would {outcome}.")
    from_rule = Decimal("0.00") if is_all else left
    return found._replace(reason=" ".join(said), reworked=reworked, from_rule=from_rule)


def _ratio(found: Diagnosis, has_quantity: bool) -> float | None:
    """What the statement's quantity or price, in place of ours, multiplies our amount by."""
    ratio, (their_quantity, our_quantity, their_price, our_price) = None, found.figures
    for name, theirs, ours in (
        ("quantity", their_quantity, our_quantity),
        ("price", their_price, our_price),
    ):
        if name in found.cause and not (has_quantity and name == "quantity"):
            if theirs is None or not ours:
                return None
            ratio = (1 if ratio is None else ratio) * theirs / ours
    return ratio


def _plain_cause(pair: Pair, tolerance: Decimal, workings: Workings) -> Diagnosis:
    theirs, ours = pair.theirs, pair.ours
    if theirs is None:
        where = "gives no amount for it" if pair.entries else "has no such line"
        return Diagnosis("missing", f"We work out {in_dollars(ours or 0)}; the statement {where}.")
    if ours is None:
        return Diagnosis("extra", f"The statement has {in_dollars(theirs)}; we have no such line.")
    if repeats := _repeats(pair, tolerance):
        said = "; ".join(f"{again.place} repeats {first.place}" for again, first in repeats[:3])
        more = f"; and {len(repeats) - 3:,} more" if len(repeats) > 3 else ""
        return Diagnosis("doubled", f"It is billed more than once: {said}{more}.")
    if abs(theirs + ours) <= tolerance:
        return Diagnosis("sign", "The amounts are the same size, but one is paid and one charged.")
    found = _by_figures(pair, workings)
    if abs(theirs - 2 * ours) <= tolerance and found.cause == "amount":
        return Diagnosis("doubled", "The statement's amount is twice ours.", found.figures)
    return found


def _repeats(pair: Pair, tolerance: Decimal) -> list[tuple[BilledEntry, BilledEntry]]:
    """Rows that repeat an earlier one, if the amounts are closer without them."""
    seen: dict[object, BilledEntry] = {}
    rows = (
        (e, seen.setdefault((e.item, e.start, e.end, e.amount, e.quantity, e.price), e))
        for e in pair.entries
    )
    repeats = [(entry, first) for entry, first in rows if entry is not first and entry.amount]
    left = pair.difference + sum(entry.amount or 0 for entry, _ in repeats)
    return repeats if abs(left) < abs(pair.difference) - tolerance or not left else []


def _by_figures(pair: Pair, workings: Workings) -> Diagnosis:
    their_quantity, their_price = _their_figures(pair.entries)
    stated = Figures(their_quantity, None, their_price, None)
    if their_quantity is None and their_price is None:
        return Diagnosis("amount", "The amounts differ; the statement gives no quantity or price.")
    ours = _our_figures(pair.lines, workings)
    if ours is None:
        return Diagnosis(
            "amount", "The amounts differ. Ours is not one quantity at a price.", stated
        )
    # A charge counts withdrawals as positive, and a credit counts injections.
    sense = -1 if (their_quantity or 0) * ours.quantities[0] < 0 else 1
    slack = _QUANTITY_ROUNDING * len(pair.entries)
    quantity = _agreeing(their_quantity, [sense * q for q in ours.quantities], slack)
    price = _agreeing(their_price, ours.prices, _PRICE_ROUNDING)
    figures = stated._replace(
        our_quantity=round(quantity, 6) + 0.0, our_price=round(price, 6) + 0.0
    )
    differs, agrees = {}, []
    for name, theirs, our, rounding in (
        ("quantity", their_quantity, quantity, slack),
        ("price", their_price, price, _PRICE_ROUNDING),
    ):
        if theirs is not None and not _close(theirs, our, rounding):
            differs[name] = (
                f"The statement's {name} is {_shown(name, theirs)}; ours is {_shown(name, our)}."
            )
        elif theirs is not None:
            agrees.append(f"The {name} agrees, at {_shown(name, our)}.")
    sentences = [*differs.values(), *agrees]
    if not differs:
        sentences.append(_elsewhere(ours.factors, agreed=len(agrees)))
    cause: Cause = (
        "quantity and price" if len(differs) == 2
        else "quantity" if "quantity" in differs
        else "price" if differs
        else "amount"
    )  # fmt: skip
    return Diagnosis(cause, " ".join(sentences), figures)


def _elsewhere(factors: list[str], agreed: int) -> str:
    if agreed < 2:
        return "The difference lies in what the statement does not show."
    if factors:
        names = " or ".join(name.replace("_", " ") for name in factors)
        return f"That leaves the {names}, or the statement's arithmetic."
    return "That leaves the statement's arithmetic, or the shape of the five-minute values."


def _shown(name: str, value: float) -> str:
    digits = f"{abs(value):,.6f}".rstrip("0")
    digits += "0" * (2 - len(digits.partition(".")[2]))
    sign = "-" if round(value, 6) < 0 else ""
    return f"{sign}{digits} MWh" if name == "quantity" else f"{sign}${digits}/MWh"


def _agreeing(theirs: float | None, ours: Sequence[float], rounding: float) -> float:
    """The first of `ours` that `theirs` may be a rounding of; failing that, the first."""
    return next(
        (our for our in ours if theirs is not None and _close(theirs, our, rounding)), ours[0]
    )


def _close(theirs: float, ours: float, rounding: float) -> bool:
    return abs(theirs - ours) <= rounding * 1.001


def _their_figures(entries: list[BilledEntry]) -> tuple[float | None, float | None]:
    """Over several rows, the total quantity and the price weighted by it."""
    if len(entries) == 1:
        return entries[0].quantity, entries[0].price
    if len({entry.item for entry in entries}) > 1 or any(e.quantity is None for e in entries):
        return None, None
    quantities = [entry.quantity or 0.0 for entry in entries]
    priced = all(entry.price is not None for entry in entries)
    price = _weighted([e.price or 0.0 for e in entries], quantities) if priced else None
    in_mw = entries[0].end - entries[0].start <= HOUR_S and all(map(_is_a_twelfth, entries))
    return sum(quantities) / (INTERVALS_PER_HOUR if in_mw else 1), price


def _is_a_twelfth(entry: BilledEntry) -> bool:
    """A five-minute row may give MW, where its amount is for a twelfth of an hour."""
    whole = abs((entry.quantity or 0) * (entry.price or 0))
    return entry.price is not None and abs(float(entry.amount or 0)) <= whole / 6


def _our_figures(lines: list[Line], workings: Workings) -> _Ours | None:
    """Items of one unit and hour share a quantity, and their prices add up."""
    hours: dict[tuple[str, float], dict[str, list[tuple[float, float]]]] = defaultdict(dict)
    for line in lines:
        if line.quantity is not None and line.price is not None:
            own = hours[line.unit, line.start].setdefault(line.item, [])
            own.append((line.quantity, line.price))
        elif line.amount:
            return None
    if not hours:
        return None
    # Several accounts may have a line of one item, such as a unit's joint owners.
    terms = [[_joined(each) for each in items.values()] for items in hours.values()]
    quantities = [items[0][0] for items in terms]
    posted = [sum(price for _, price in items) for items in terms]
    prices = [_weighted(posted, quantities), sum(posted) / len(posted)]
    amount, totals = float(sum(line.amount or 0 for line in lines)), [sum(quantities)]
    prices += [amount / totals[0]] if totals[0] else []
    totals += [amount / prices[0]] if prices[0] else []
    return _Ours(
        totals, prices, workings.factors(max(lines, key=lambda one: abs(float(one.amount or 0))))
    )


def _joined(terms: list[tuple[float, float]]) -> tuple[float, float]:
    quantities, prices = zip(*terms, strict=True)
    return sum(quantities), _weighted(prices, quantities)


def _weighted(values: Sequence[float], weights: Iterable[float]) -> float:
    weights = list(weights)
    if not sum(weights):
        return sum(values) / len(values)
    return sum(v * w for v, w in zip(values, weights, strict=True)) / sum(weights)
