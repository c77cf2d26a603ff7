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

    def simulated(
        self, units: int, days: int = 1, form: str = "parquet", accounts: int = 0, sample_s: int = 2
    ) -> Path:
        given = self._data / f"{units}-units-{accounts}-accounts-{days}-days-{sample_s}-s-{form}"
        if not (given / MARKER).exists():
            size = "--units", units, "--accounts", accounts, "--hours", 24 * days
            when = "--start", _FIRST_DAY, "--sample-seconds", sample_s
            timed(*GRIDTALLY, "simulate", given, *size, *when, "--format", form)
        return given

    def replayed(
        self, units: int, days: int = 1, form: str = "parquet", accounts: int = 0, sample_s: int = 2
    ) -> Replayed:
        """With `accounts`, as a whole market."""
        given = self.simulated(units, days, form, accounts, sample_s)
        if given.name not in self._replayed:
            out, flags = self.scratch / f"{given.name}-out", ["--whole-market"] * bool(accounts)
            _read_once(given)
            run = timed(*GRIDTALLY, "replay", given, "--out", out, *flags)
            self._replayed[given.name] = Replayed(given, out, run)
        return self._replayed[given.name]


def _read_once(folder: Path) -> None:
    """So that the first contender finds the files in the page cache, as the later ones do."""
    for path in filter(Path.is_file, folder.iterdir()):
        with path.open("rb") as file:
            while file.read(1 << 24):
                pass
