"""The steps that lead to a formula's inputs, kept so that `explain` can show them."""

from collections.abc import Callable
from typing import NamedTuple

from gridtally.models.arrays import Floats
from gridtally.models.rounding import rounded


class Step(NamedTuple):
    """Its arrays have a value for each of the item's periods."""

    label: str
    values: Floats
    formula: Callable[..., Floats] | None
    inputs: dict[str, Floats]


class Working:
    def __init__(self, *earlier: "Working") -> None:
        self.steps: list[Step] = [step for working in earlier for step in working.steps]
        self.remarks: list[str] = [remark for working in earlier for remark in working.remarks]
        self.by_hour: dict[str, Floats] = {}
        """For a day's item: what each hour adds to its inputs."""

    def read(self, label: str, values: Floats) -> Floats:
        """Note a value that comes from the facts. `label` says how."""
        self.steps.append(Step(label, values, None, {}))
        return values

    def work(self, label: str, formula: Callable[..., Floats], **inputs: Floats) -> Floats:
        """Like any determinant, the result is rounded so that a reader can redo what follows."""
        values = rounded(formula(*inputs.values()), 6)
        self.steps.append(Step(label, values, formula, inputs))
        return values
