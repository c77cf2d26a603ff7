"""Simulated fleets as files, and their replays. Rows share them, so each is made once."""

from pathlib import Path
from typing import NamedTuple

from benchmarks.measuring import Measured
from benchmarks.speed.timing import GRIDTALLY, timed
from gridtally.models.clock import parse_time
from gridtally.simulator.files import MARKER

FULL_UNITS = 1500
_FIRST_DAY = "2022-07-21"
DAY_START = int(parse_time(f"{_FIRST_DAY}T00:00"))


class Replayed(NamedTuple):
    given: Path
    out: Path
    run: Measured


class Fleets:
    def __init__(self, scale: float, data: Path, scratch: Path) -> None:
        self.units = 10 * max(round(FULL_UNITS * scale / 10), 5)
        self.tenth = self.units // 10
        self.scratch, self._data = scratch, data
        self._replayed: dict[str, Replayed] = {}

    def replayed(self, units: int, days: int = 1, form: str = "parquet") -> Replayed:
        name = f"{units}-units-{days}-days-{form}"
        if name not in self._replayed:
            given, out = self._data / name, self.scratch / f"{name}-out"
            if not (given / MARKER).exists():
                size = "--units", units, "--hours", 24 * days, "--start", _FIRST_DAY
                timed(*GRIDTALLY, "simulate", given, *size, "--format", form)
            _read_once(given)
            run = timed(*GRIDTALLY, "replay", given, "--out", out)
            self._replayed[name] = Replayed(given, out, run)
        return self._replayed[name]


def _read_once(folder: Path) -> None:
    """So that the first contender finds the files in the page cache, as the later ones do."""
    for path in filter(Path.is_file, folder.iterdir()):
        with path.open("rb") as file:
            while file.read(1 << 24):
                pass
