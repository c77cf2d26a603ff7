"""Days of a plant with nobody watching. Files and points come late, twice, wrong or never, and
the site is killed at random. It ends as `replay` of the right files does."""

import random
import signal
import time

import pytest

from gridtally.models.clock import format_utc
from gridtally.simulator.plant import Plant, found, points_of
from tests.live.pipeline import results_in
from tests.simulator.doors import replayed

FILE_FAULTS = "late", "doubled", "unreadable", "wrong", "absent"
POINT_FAULTS = "late", "doubled", "wrong", "absent"


class Month:
    def __init__(self, site, plant, seed):
        self.site, self.plant, self.random = site, plant, random.Random(seed)
        self.files, self.points = plant.setup_files(), []
        """What a replay is given."""
        self.faults = []
        """Each one's kind, and the file."""
        self._later_files, self._later_points = [], []

    def live(self, faults_a_day, kills_a_day):
        turns = iter(self.random.sample(FILE_FAULTS, len(FILE_FAULTS)) * 100)
        self.site.drop(self.plant.setup_files(), "setup")
        self.site.start()
        for number, day in enumerate(self.plant.operating_days()):
            self._catch_up()
            files = found.day_files(day, historian=False)
            daily = [
                n for n in sorted(files) if n.startswith(("Energy", "Recorder", "rt_", "da_h"))
            ]
            chosen = self.random.sample(daily, faults_a_day if number else 0)
            steps = [lambda: self._drop(files, dict(zip(chosen, turns, strict=False)))]  # noqa: B023
            steps += self._sends(points_of(day))
            for _ in range(int(kills_a_day + self.random.random())):
                steps.insert(self.random.randrange(1, len(steps)), self._kill)
            for step in steps:
                step()
        self._catch_up()
        self.site.has_emptied_inbox()

    def _drop(self, files, faults):
        self.files |= files
        for name, fault in faults.items():
            self.faults.append((fault, name))
            right = files.pop(name)
            if fault == "absent":
                del self.files[name]
            elif fault == "doubled":
                files[name] = right
                self._later_files.append({f"Copy of {name}": right})
            else:
                self._later_files.append({name: right})
            if fault == "unreadable":
                files[name] = right.rstrip() + b",cut,short\n"
            elif fault == "wrong":
                files[name] = _with_other_numbers(right)
        self.site.drop(files)

    def _sends(self, points):
        """In eight batches, of which half go wrong."""
        size = len(points) // 8 + 1
        batches = [points[first : first + size] for first in range(0, len(points), size)]
        faults = self.random.sample([*POINT_FAULTS, *[None] * 4], 8)
        for batch, fault in zip(batches, faults, strict=True):
            self.points += [] if fault == "absent" else batch
            self._later_points += [batch] if fault in ("late", "doubled", "wrong") else []
            sent = [p | {"value": p["value"] / 2} for p in batch] if fault == "wrong" else batch
            if fault not in ("late", "absent"):
                yield lambda sent=sent: self.site.send_all(sent)

    def _catch_up(self):
        """People mend a file once they have been told of it."""
        self.site.has_emptied_inbox()
        while self._later_files:
            self.site.drop(self._later_files.pop())
        while self._later_points:
            self.site.send_all(self._later_points.pop())

    def _kill(self):
        time.sleep(self.random.uniform(0, 1))
        self.site.stop(signal.SIGKILL)
        self.site.start()

    def replayed(self, folder):
        rows = (
            f"{p['tag']},{format_utc(p['time'])},{p['value']},{p['quality']}\n" for p in self.points
        )
        export = {"export.csv": f"tag,time,value,quality\n{''.join(rows)}".encode()}
        (folder / "in").mkdir()
        for name, content in (self.files | export).items():
            (folder / "in" / name).write_bytes(content)
        return results_in(replayed(folder / "in", folder))


def _with_other_numbers(content):
    """Each price, award or reading is 1 too high."""
    header, *rows = (line.split(b",") for line in content.splitlines())
    names = b"total_lmp_rt", b"total_lmp_da", b"Energy Award", b"Net kWh"
    (column,) = (place for place, name in enumerate(header) if name.strip(b'"') in names)
    for row in rows:
        row[column] = str(float(row[column].strip(b'"')) + 1).encode()
    return b"".join(b",".join(row) + b"\n" for row in (header, *rows))


def check(site, settings, folder, plant, seed, **rates):
    site.configure(**settings)
    (month := Month(site, plant, seed)).live(**rates)
    assert site.stop() == 0
    site.once()
    ours, expected = site.results(), month.replayed(folder)
    assert ours.keys() == expected.keys()
    for name, rows in expected.items():
        assert not (odd := sorted(ours[name] ^ rows)), f"{name}: {len(odd)}: {odd[:6]}"

    assert {fault for fault, _ in month.faults} == set(FILE_FAULTS)
    noted = sorted((entry.kind, entry.subject) for entry in site.entries("set_aside", "doubled"))
    planted = [("set_aside", name) for fault, name in month.faults if fault == "unreadable"]
    planted += [
        ("doubled", f"Copy of {name}") for fault, name in month.faults if fault == "doubled"
    ]
    assert noted == sorted(planted)


def test_three_days(site, settings, tmp_path):
    plant = Plant(units=3, days=3, sample_s=60)
    check(site, settings, tmp_path, plant, seed=1, faults_a_day=3, kills_a_day=0.7)


@pytest.mark.slow
def test_a_month(site, settings, tmp_path, pytestconfig):
    seed = pytestconfig.getoption("--fault-seed")
    plant = Plant(days=31, seed=seed, sample_s=60)
    check(site, settings, tmp_path, plant, seed, faults_a_day=1, kills_a_day=0.5)
