"""A first register and tag map, guessed from the names in a plant's files."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.batches import Heading, Source, key
from gridtally.inputs.problems import Problems
from gridtally.inputs.rows import Reader

_UNIT_WORDS = "unit", "resource", "generator", "asset", "location"
_MEASURES = {
    "basepoint_mw": "BASE?PO?I?N?T|BASEPT|SETPO?I?N?T|SETP|BP|SP",
    "breaker_closed": "BREAKER|BRKR|BKR|52G",
    "mw": "(NET|GEN|POI)?[MK]W",
}
"""What a word of such a tag is usually called. The first that fits decides."""
_A_PART = "GROSS.*|AUX.*|RE?CV?D?|RECEIVED|DEL|DELIVERED|REG.*|DESIRED|.*MAX|.*MIN|HSL|LSL|AVAIL.*"
"""Such a tag is not a unit's whole output, so only its owner can say what it is."""
_SIGNALS = "RegA", "RegD"


class RegisterSurvey:
    def __init__(self) -> None:
        self.units: set[str] = set()
        self._listed: set[str] = set()
        self._names = defaultdict[str, set[str]](set)
        """By PJM's id for the unit."""
        self._nodes = defaultdict[str, set[tuple[str, str]]](set)
        """By name: the number and the zone."""

    def look_at(self, source: Source, header: Heading, *, lists_units: bool) -> None:
        if header.has("pnode_id", "pnode_name"):
            for node, pnode, *zone in _rows(source, header, "pnode_name", "pnode_id", "zone"):
                self._nodes[key(node)].add((pnode, "".join(zone)))
            return
        for word in _UNIT_WORDS:
            name, number = header.first(f"{word} name", word), header.first(f"{word} id")
            if name and number:
                for own, alias in _rows(source, header, name, number):
                    self._names[alias].add(own)
            if column := name or number:
                found = {row[0] for row in _rows(source, header, column)}
                (self._listed if lists_units else self.units).update(found)
                return

    @property
    def _own(self) -> list[str]:
        """A bare number is PJM's id, which says nothing of what its owner calls the unit."""
        return sorted(self._listed or {n for n in self.units - {*self._names} if not n.isdigit()})

    def unit_rows(self) -> list[list[str]]:
        """Only if there are prices, since a unit is listed above all to give it a node."""
        if not (self._nodes and self._own):
            return []
        rows = [["unit", "account", "pnode", "zone"]]
        for unit in self._own:
            nodes = self._nodes.get(key(unit), ())
            is_one = len({number for number, _ in nodes}) == 1
            rows.append([unit, "", *(max(nodes) if is_one else ("", ""))])
        return rows

    def alias_rows(self) -> list[list[str]]:
        pairs = ([alias, *names] for alias, names in sorted(self._names.items()) if len(names) == 1)
        rows = [[alias, unit] for alias, unit in pairs if unit in self._own and alias != unit]
        return [["alias", "unit"], *rows] if rows else []

    def tag_rows(self, tags: Iterable[str]) -> list[list[str]]:
        """A tag whose name leaves any doubt has no unit, so the map is refused until it has."""
        header = ["tag", "unit", "measure", "scale", "offset", "part", "hold_s"]
        return [header, *([tag, *self._guess(tag), "", "", ""] for tag in tags)]

    def _guess(self, tag: str) -> tuple[str, str, str]:
        words = re.findall("[A-Z0-9]+", tag.upper())
        if signal := next((name for name in _SIGNALS if name.upper() in words), None):
            return signal * ({*words} <= {signal.upper(), "PJM", "SIGNAL", "SIG"}), "signal", ""
        measure = next((name for name, usual in _MEASURES.items() if _any(usual, words)), "")
        scale = "0.001" * _any("(NET|GEN|POI)?KW", words)
        if not measure or _any(_A_PART, words):
            return "", "", scale
        units = [unit for unit in self._own if key(unit) in map(key, words)]
        units = units or [unit for unit in self._own if _is_short_for(words, unit)]
        return units[0] if len(units) == 1 else "", measure, scale


def _any(pattern: str, words: list[str]) -> bool:
    return any(re.fullmatch(pattern, word) for word in words)


def _is_short_for(words: list[str], unit: str) -> bool:
    """`RDG.POI.KW` may be RIDGE's, and `ELM.CT2.MW` ELM2's."""
    letters = re.sub("[^A-Z]", "", words[0])
    named = " ".join(word for word in words if not re.fullmatch("|".join(_MEASURES.values()), word))
    has_its_numbers = re.findall(r"[1-9]\d*", named) == re.findall(r"[1-9]\d*", unit)
    return len(letters) > 1 and has_its_numbers and bool(re.match(".*".join(letters), unit.upper()))


def _rows(source: Source, header: Heading, *columns: str) -> Iterator[list[str]]:
    """The different ones, of those columns that the table has. The first is never empty."""
    positions = header.positions(*columns)
    for rows in Reader("", UNSTATED, Problems()).read(source, header, positions, from_pjm=True):
        texts = [rows.texts(name) for name in positions]
        for codes in np.unique(np.column_stack([each.codes for each in texts]), axis=0).tolist():
            cells = [str(each.values[code] or "") for each, code in zip(texts, codes, strict=True)]
            if cells[0]:
                yield cells
