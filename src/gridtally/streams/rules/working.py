"""The steps of a calculation, kept as it runs so that `explain` can show them."""

from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Mask
from gridtally.models.coded import Coded
from gridtally.models.exact import ZERO, Number, exact
from gridtally.models.facts import Fact
from gridtally.models.rounding import rounded

Missing: TypeAlias = dict[str, Mask]
"""Where each named input was wanted and absent."""


def any_missing(*each: Missing) -> Missing:
    joined: Missing = {}
    for missing in each:
        for name, lacks in missing.items():
            joined[name] = joined[name] | lacks if name in joined else lacks
    return joined


def missing_where(missing: Missing, wanted: Mask) -> Missing:
    return {name: lacks & wanted for name, lacks in missing.items()}


def missing_names(missing: Missing, listed: Mask) -> Coded:
    """For each place that is listed, the names of what it lacks, joined by semicolons."""
    anywhere = (each for each in sorted(missing.items()) if np.count_nonzero(each[1]))
    lacking = {name: lacks[listed] for name, lacks in anywhere}
    names = [name for name, lacks in lacking.items() if np.count_nonzero(lacks)]
    if not names:
        return Coded.same("", int(np.count_nonzero(listed)))
    codes = np.sum(
        [lacking[name].astype(np.int64) << bit for bit, name in enumerate(names)], axis=0
    )
    found = np.unique(np.append(codes[codes > 0], 0))
    texts = [
        ";".join(n for bit, n in enumerate(names) if code >> bit & 1) for code in found.tolist()
    ]
    return Coded(texts, found.searchsorted(codes))


class Measure(NamedTuple):
    """Values, with the inputs that they lack. A line names whatever its measures lack."""

    values: Floats
    missing: Missing

    def where(self, wanted: Mask) -> "Measure":
        """0, and lacking nothing, wherever it is not wanted."""
        return Measure(np.where(wanted, self.values, 0.0), missing_where(self.missing, wanted))


class Worked(NamedTuple):
    """A value, and the formula that gave it, if one did. Arrays are shaped as the item's are."""

    label: str
    values: Floats
    formula: Callable[..., Floats] | None
    inputs: dict[str, Floats]


Remark: TypeAlias = str | Callable[[int], Iterable[str]]
"""A sentence, or what writes those of one row. An empty one is left out."""


class Working:
    def __init__(self, *earlier: "Working") -> None:
        self.steps: list[Worked] = [step for working in earlier for step in working.steps]
        self.remarks: list[Remark] = [remark for working in earlier for remark in working.remarks]
        self.by_hour: dict[str, Floats] = {}
        """For a day's item: what each hour adds to its inputs."""
        self.notes: list[tuple[int, Fact | str]] = []
        """For a single sum: the facts read and the sentences, each after so many steps."""
        self.absent: set[str] = set()
        """For a single sum: the inputs that it lacks."""

    def read(self, label: str, values: Floats) -> Floats:
        """Note a value that comes from the facts. `label` says how."""
        self.steps.append(Worked(label, values, None, {}))
        return values

    def work(self, label: str, formula: Callable[..., Floats], /, **inputs: Floats) -> Floats:
        """Inputs bind by name. The result is rounded, so that a reader can redo what follows."""
        values = rounded(formula(**inputs), 6)
        self.steps.append(Worked(label, values, formula, inputs))
        return values

    def work_exactly(
        self, label: str, formula: Callable[..., Any], /, **inputs: Number
    ) -> Fraction:
        """For a single sum, in fractions and with no rounding."""
        values: dict[str, Any] = {name: exact(value) for name, value in inputs.items()}
        value = formula(**values)
        self.steps.append(Worked(label, value, formula, values))
        return Fraction(value)

    def note(self, *notes: Fact | str) -> None:
        self.notes += [(len(self.steps), note) for note in notes]

    def need(self, name: str, value: Number | None) -> Fraction:
        """An absent value is recorded. The caller must then discard, or flag, what it works out."""
        if value is None:
            self.absent.add(name)
            return ZERO
        return exact(value)

    def take(self, other: "Working") -> None:
        """Go on with the steps of `other`."""
        self.notes += [(len(self.steps) + place, note) for place, note in other.notes]
        self.steps += other.steps
        self.absent |= other.absent

    @property
    def lacking(self) -> str:
        return ";".join(sorted(self.absent))

    def remarks_on(self, row: int) -> Iterable[str]:
        return [s for r in self.remarks for s in ([r] if isinstance(r, str) else r(row)) if s]
