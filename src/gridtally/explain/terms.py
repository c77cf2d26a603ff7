"""Symbols that pass through a calculator's formula and come out having written it down."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from gridtally.models.parameters.base import Parameters
from gridtally.models.rounding import NOISE

_ATOM = 3
_ARITHMETIC: dict[np.ufunc, tuple[str, int]] = {
    np.add: ("+", 1),
    np.subtract: ("−", 1),
    np.multiply: ("×", 2),
    np.divide: ("/", 2),
}
_FUNCTIONS: dict[np.ufunc, str] = {
    np.minimum: "min({}, {})",
    np.maximum: "max({}, {})",
    np.absolute: "|{}|",
}
# Each comparison's sign when it holds, and when it does not.
_COMPARISONS: dict[np.ufunc, tuple[str, str]] = {
    np.less: ("<", "≥"),
    np.less_equal: ("≤", ">"),
    np.greater: (">", "≤"),
    np.greater_equal: ("≥", "<"),
}
_ACRONYMS = {
    "rld": "RLD",
    "lmp": "LMP",
    "da": "DA",
    "rt": "RT",
    "mw": "MW",
    "mwh": "MWh",
    "rega": "RegA",
}


def figure(value: Any) -> str:
    if value is None or value != value:
        return "not known"
    places = max(min(9, 14 - len(f"{abs(float(value)):.0f}")), 2)  # a float has no more true digits
    return f"{round(float(value), places) + 0.0:.{places}f}".rstrip("0").rstrip(".")


def label_of(name: str) -> str:
    return " ".join(_ACRONYMS.get(word, word) for word in name.split("_"))


class Term(NDArrayOperatorsMixin):
    """A value, with its formula in words and in figures.

    The words of a true-or-false term state the facts that made it so.
    """

    def __init__(self, value: Any, words: str, figures: str = "", rank: int = _ATOM) -> None:
        self.value, self.words, self.figures, self.rank = value, words, figures, rank

    @classmethod
    def named(cls, name: str, value: Any) -> "Term":
        value = np.asarray(value).item()
        label = label_of(name)
        if isinstance(value, bool):
            return cls(np.bool_(value), f"{label}: {'yes' if value else 'no'}")
        return cls(value, label, f"({figure(value)})" if value < 0 else figure(value))

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any) -> "Term":
        if ufunc in (np.add, np.subtract) and inputs[1] is NOISE:  # a guard, not arithmetic
            return Term(ufunc(self.value, NOISE), self.words, self.figures, self.rank)
        terms = [x if isinstance(x, Term) else _constant(x) for x in inputs]
        value = ufunc(*(term.value for term in terms))
        if ufunc in _ARITHMETIC:
            return _arithmetic(value, ufunc, *terms)
        if ufunc in _FUNCTIONS:
            form = _FUNCTIONS[ufunc].format
            return Term(value, form(*(t.words for t in terms)), form(*(t.figures for t in terms)))
        return Term(value, _reason(bool(value), ufunc, terms))

    def stated(self) -> str:
        """The words, with the value."""
        shown = figure(round(float(self.value), 7))  # without the guard against float noise
        return shown if self.words == shown else f"{self.words} ({shown})"


def _constant(value: float) -> Term:
    shown = figure(round(value, 8))  # without the guard against float noise
    return Term(value, shown, shown)


def _arithmetic(value: Any, ufunc: np.ufunc, left: Term, right: Term) -> Term:
    sign, rank = _ARITHMETIC[ufunc]
    if ufunc is np.multiply and left.words == "1":
        return right
    enclose_right = right.rank < rank or (right.rank == rank and sign in "−/")
    form = (
        f"{'({})' if left.rank < rank else '{}'} {sign} {'({})' if enclose_right else '{}'}".format
    )
    return Term(value, form(left.words, right.words), form(left.figures, right.figures), rank)


def _reason(holds: bool, ufunc: np.ufunc, terms: list[Term]) -> str:
    if ufunc in _COMPARISONS:
        if unknown := [term.words for term in terms if np.isnan(term.value)]:
            return f"{unknown[0]} is not known"
        return f"{terms[0].stated()} {_COMPARISONS[ufunc][not holds]} {terms[1].stated()}"
    if ufunc is np.isnan:
        return f"{terms[0].words} is {'not ' * holds}known"
    if ufunc is np.invert:
        return terms[0].words
    if ufunc in (np.bitwise_and, np.bitwise_or):
        deciding = [term.words for term in terms if bool(term.value) == holds]
        # One part is reason enough for an "and" to fail, or for an "or" to hold.
        return deciding[0] if holds == (ufunc is np.bitwise_or) else "; ".join(deciding)
    raise NotImplementedError(f"explain cannot write down {ufunc.__name__}")


def traced(formula: Callable[..., Any], /, **values: Any) -> Term:
    """Run `formula` on symbols. Each value binds to the parameter of its name."""
    passed = Term | Parameters
    term: Term = formula(
        **{n: v if isinstance(v, passed) else Term.named(n, v) for n, v in values.items()}
    )
    return term


def equation(name: str, term: Term, result: Any = None) -> list[str]:
    """`result` is the determinant, where that is the term's value rounded."""
    indent = " " * len(name)
    return [
        f"{name} = {term.words}",
        f"{indent} = {term.figures}",
        f"{indent} = {figure(term.value if result is None else np.asarray(result).item())}",
    ]
