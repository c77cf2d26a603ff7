"""What a line's `basis` and `caution` mean, in the words that go wherever its dollars do."""

from collections.abc import Callable
from datetime import date
from typing import TypeAlias

BasisOf: TypeAlias = Callable[[str, str, date], str]
"""From a line's item, basis and day: that basis, or `confirmed` if the user's bills have."""

_BASES = {
    "reported": "It rests on others' accounts of PJM's rule, whose text we have not read.",
    "assumed": "It rests on our understanding of PJM's practice, with no source in hand.",
    "ours": "It rests on a choice of ours, where the texts are silent.",
    "confirmed": "Your bills have confirmed its rule, whose text we have not read.",
}
_CAUTIONS = {
    "replaced": "It was settled under rules that PJM had replaced by that day.",
    "may_be_replaced": "PJM may have replaced its rules by that day.",
    "not_yet_in_force": "It was settled under rules that were not yet in force on that day.",
}


def as_declared(item: str, basis: str, day: date) -> str:
    return basis


def basis_in_words(basis: str) -> str:
    """Empty for a tariff text that we hold."""
    return _BASES.get(basis, "")


def caution_in_words(caution: str) -> str:
    return _CAUTIONS.get(caution, caution)


def about_lines(caution: str) -> str:
    """For a total, of which only some lines may carry it."""
    return caution_in_words(caution).replace("It was", "Some lines were")
