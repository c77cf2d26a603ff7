"""The columns that say whether a row's value is good. Files and the gateway's messages share it."""

import numpy as np

from gridtally.inputs import cells
from gridtally.inputs.formats.batches import Heading
from gridtally.inputs.problems import UnreadableError, quoted
from gridtally.inputs.rows import FileRows
from gridtally.inputs.spelling.quality import MARK_NAMES, Mark, plain, verdict
from gridtally.models.arrays import Mask

GAPS = "values of bad quality, or text in place of a number, which are gaps"


def quality_columns(header: Heading, tag: str = "") -> dict[str, Mark]:
    """By name. With `tag`, those such as `U1.MW Quality`. A `status` counts only on its own."""
    found = {
        name: mark
        for mark, names in MARK_NAMES.items()
        if (name := header.first(*(f"{tag} {name}".strip() for name in names)))
    }
    has_another = bool({*found.values()} - {"status", "questionable"})
    return {name: mark for name, mark in found.items() if mark != "status" or not has_another}


class Qualities:
    def __init__(self, *, row_by_row: bool = False) -> None:
        """A file has one source, so its other rows may show what a code means. Messages may not."""
        self._row_by_row = row_by_row
        self._seen: dict[str, set[str]] = {}

    def good(self, rows: FileRows, columns: dict[str, Mark]) -> Mask:
        good = np.ones(len(rows), bool)
        for name, mark in columns.items():
            good &= self._good_by(rows, name, mark)
        return good

    def _good_by(self, rows: FileRows, name: str, mark: Mark) -> Mask:
        found, label = cells.distinct(rows.columns[name], plain), rows.labels.get(name, name)
        words, seen = list(map(str, found.values)), self._seen.setdefault(name, set())
        if not self._row_by_row:
            seen.update(words)
        stated = set(map(plain, rows.reader.conventions.good_quality))
        verdicts = np.array([verdict(mark, word, stated, seen) for word in words])
        if (unclear := (verdicts == "unclear")[found.codes]).any():
            cell = quoted(rows.columns[name][row := int(unclear.argmax())].as_py())
            cause = (
                f"is {cell}; expected true or false"
                if mark in ("good", "questionable")
                else f"is {cell}, which is good in some historians and bad in others; "
                "name the good values with --good-quality"
            )
            raise UnreadableError(cause, int(rows.lines[row]), label)
        unrelated = f"rows whose {label} says nothing of quality, so it was not read"
        rows.reader.warn(unrelated, int((verdicts == "unrelated")[found.codes].sum()))
        return np.asarray((verdicts != "bad")[found.codes])
