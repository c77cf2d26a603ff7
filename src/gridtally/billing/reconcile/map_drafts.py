"""First rows of the line item map, for the columns of dollars in PJM's reports that it lacks."""

import re
from collections.abc import Iterable, Iterator

from gridtally.billing.reconcile.columns import figure_named
from gridtally.billing.reconcile.item_map import LineItem, default_rows
from gridtally.inputs.formats.batches import key

_SHORT = {
    "synch": "synchronized", "sync": "synchronized", "srmcp": "synchronized reserve",
    "nsrmcp": "non synchronized reserve", "reg": "regulation", "bal": "balancing",
    "rt": "balancing", "loc": "opportunity", "opres": "operating reserve", "res": "reserve",
    "loss": "losses",
}  # fmt: skip
_IDLE = {"credit", "charge", "lost", "cost", "transmission"}


def drafted_rows(headings: Iterable[str]) -> Iterator[LineItem]:
    """A row has one of our items only if just that one has the heading's words."""
    rows = default_rows()
    known = {key(row.column) for row in rows}
    ours = {item for row in rows for item in row.items}
    for heading in dict.fromkeys(headings):
        name = heading.removesuffix("($)").strip()
        type_ = re.search(r"(credit|charge)$", name.lower())
        if type_ and key(name) not in known and not figure_named(heading):
            other = "charge" if type_[1] == "credit" else "credit"
            alike = [i for i in ours if _words(i) == _words(name) and not i.endswith(other)]
            yield LineItem("", name, type_[1], frozenset(alike if len(alike) == 1 else ()))
        elif not type_ and not figure_named(heading):
            yield LineItem("", name, "credit", frozenset())


def _words(name: str) -> set[str]:
    words = re.findall("[a-z]+", re.sub("day.ahead", "da", name.lower()))
    return {part for word in words for part in _SHORT.get(word, word).split()} - _IDLE
