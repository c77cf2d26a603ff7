"""A simulated plant: a few units over many days, in each form that a plant's data takes.

    plant = Plant(units=5, days=31)
    plant.write_found(folder)  # a folder of other people's files for each day, and the bills
    plant.write_native(folder)  # gridtally's own files
    plant.facts()  # columns, a day at a time
    plant.points()  # what its historian would send

All four settle to the same results.
"""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date, timedelta
from pathlib import Path
from typing import TypedDict

import numpy as np
from msgspec import Struct

from gridtally.models.progress import Progress, quiet
from gridtally.simulator.files import replacing, write_frames
from gridtally.simulator.plant import facts, found
from gridtally.simulator.plant.bill import SimulatedBill
from gridtally.simulator.plant.historian import trends
from gridtally.simulator.plant.incidents import PlantIncident
from gridtally.simulator.plant.operations import PlantDay
from gridtally.simulator.plant.units import PlantUnit, plant_units
from gridtally.simulator.scenario import FactColumns

BILLS = "bills"
"""The folder of bills, which is beside those of the days."""


class TaggedPoint(TypedDict):
    """As the gateway takes it. The time is in seconds since 1970."""

    tag: str
    time: int
    value: float
    quality: str


class Plant(Struct, frozen=True, kw_only=True):
    units: int = 5
    days: int = 7
    seed: int = 1
    first_day: date = date(2026, 7, 21)
    sample_s: int = 30
    """Between scans. It divides 300. Regulation is scanned at least every 10 seconds."""

    def plant_units(self) -> list[PlantUnit]:
        return plant_units(self.units, np.random.default_rng(self.seed))

    def operating_days(self, progress: Progress = quiet) -> Iterator[PlantDay]:
        """A day is the same however many follow it."""
        units = self.plant_units()
        for number in range(self.days):
            day = self.first_day + timedelta(number)
            yield PlantDay(units, day, number, self.seed, self.sample_s)
            progress("Simulating", (number + 1) / self.days)

    def incidents(self) -> list[PlantIncident]:
        return [incident for day in self.operating_days() for incident in day.incidents]

    def facts(self, *, samples: bool = True) -> Iterator[list[FactColumns]]:
        """The register, and then each day. Without `samples`, they complement `points`."""
        yield facts.register(self.plant_units())
        for day in self.operating_days():
            yield [*facts.spans(day), *(facts.samples(day) if samples else ())]

    def points(self) -> Iterator[TaggedPoint]:
        """In time order. The tag map is among the `setup_files`."""
        for day in self.operating_days():
            yield from points_of(day)

    def setup_files(self) -> dict[str, bytes]:
        return found.setup_files(self.plant_units())

    def write_native(self, folder: Path, suffix: str = "csv") -> int:
        """Returns the number of telemetry samples."""
        return write_frames((frame for day in self.facts() for frame in day), folder, suffix)

    def write_found(
        self,
        folder: Path,
        *,
        by_day: bool = True,
        historian: bool = True,
        progress: Progress = quiet,
    ) -> list[Path]:
        """Returns the folders to load, in order. The first also has the `setup_files`.

        Without `by_day` that is `folder` alone, and there are no bills. Without `historian`, the
        files complement `points`.
        """
        bills, setup, names = defaultdict[str, SimulatedBill](SimulatedBill), self.setup_files(), []
        with replacing(folder) as scratch:
            for day in self.operating_days(progress):
                names.append(str(day.day) if by_day else "")
                _write(scratch / names[-1], setup | found.day_files(day, historian=historian))
                bills[f"simulated_bill_{day.day:%Y-%m}.csv"].add(day)
                setup = {}
            if by_day:
                _write(scratch / BILLS, {name: b.text().encode() for name, b in bills.items()})
        return [folder / name for name in dict.fromkeys(names)]


def points_of(day: PlantDay) -> list[TaggedPoint]:
    recorded = [
        TaggedPoint(tag=t.tag.tag, time=int(time), value=value, quality=_quality(good))
        for t in trends(day)
        for time, value, good in zip(
            *(each[t.recorded].tolist() for each in (t.times, t.values, t.good)), strict=True
        )
    ]
    return sorted(recorded, key=lambda point: point["time"])


def _quality(good: bool) -> str:
    return "Good" if good else "Bad"


def _write(folder: Path, files: dict[str, bytes]) -> None:
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content)
