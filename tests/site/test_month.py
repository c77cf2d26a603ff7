"""Days of a plant with nobody watching. Files and points come late, twice, wrong or never, and
the site is killed at random. It ends as `replay` of the right files does, and has told people of
each fault once."""

import random
import re
import signal
import time
from functools import partial
from itertools import cycle, islice

import pytest

from gridtally.models.clock import format_utc
from gridtally.simulator.plant import Plant, found, points_of
from tests.live.pipeline import results_in
from tests.simulator.doors import replayed
from tests.site.driving import until

FILE_FAULTS = "late", "doubled", "unreadable", "wrong", "absent", "amended"
"""An amended file is at first a little off, which nobody can know."""
POINT_FAULTS = "late", "doubled", "wrong", "absent"
METERS = "Recorder_Intervals"
DAILY = {
    "Energy_Awards": ("day-ahead awards", b"Energy Award"),
    "rt_fivemin_hrl_lmps": ("real-time prices", b"total_lmp_rt"),
    "da_hrl_lmps": ("day-ahead prices", b"total_lmp_da"),
    METERS: ("meter readings", b"Net kWh"),
}
"""What a message calls each file's input, and the column of its numbers."""


class Month:
    def __init__(self, site, plant, seed, receivers):
        self.site, self.plant, self.receivers = site, plant, receivers
        self.random = random.Random(seed)
        self.files, self.points = plant.setup_files(), []
        """What a replay is given."""
        self.faults, self.to_be_told = set(), []
        self._later_files, self._later_points = {}, []

    def live(self, faults_a_day, kills_a_day):
        turns = cycle(self.random.sample(FILE_FAULTS, len(FILE_FAULTS)))
        self.site.drop(self.plant.setup_files(), "setup")
        self.site.start()
        for number, day in enumerate(self.plant.operating_days()):
            faults = list(islice(turns, faults_a_day if number else 0))
            steps = [partial(self._drop, day, faults), *self._sends(points_of(day))]
            for _ in range(int(kills_a_day + self.random.random())):
                steps.insert(self.random.randrange(1, len(steps)), self._kill)
            for step in (*steps, self._mend):
                step()

    def times_told(self, pattern):
        return [
            sum(bool(re.search(pattern, f"{m.title}\n{m.body}")) for m in receiver.messages)
            for receiver in self.receivers
        ]

    def replayed(self, folder):
        row = "{tag},{0},{value},{quality}\n".format
        rows = "".join(row(format_utc(point["time"]), **point) for point in self.points)
        (folder / "in").mkdir()
        (folder / "in/export.csv").write_text(f"tag,time,value,quality\n{rows}")
        for name, content in self.files.items():
            (folder / "in" / name).write_bytes(content)
        return results_in(replayed(folder / "in", folder))

    def _drop(self, day, faults):
        files = found.day_files(day, historian=False)
        self.files |= files
        stems = self.random.sample([s for s in DAILY if s != METERS or "wrong" not in faults], 3)
        for fault, stem in zip(faults, stems, strict=False):
            self.faults.add(fault)
            self._spoil(files, METERS if fault == "wrong" else stem, day.day, fault)
        self.site.drop(files)

    def _spoil(self, files, stem, day, fault):
        name, (called, column), later = f"{stem}_{day}.csv", DAILY[stem], self._later_files
        right, missing = files[name], f"Missing {called}: .*{day}"
        match fault:
            case "absent":
                del files[name], self.files[name]
                self.to_be_told.append(missing)
            case "late":
                later[name] = files.pop(name)
                self.to_be_told.append(missing)
            case "doubled":
                later[f"Copy of {name}"] = right
                self.to_be_told.append(f"came twice: Copy of {name}")
            case "unreadable":
                files[name], later[name] = right.rstrip() + b",cut,short\n", right
                self.to_be_told.append(f"set aside: {name}")
            case "wrong":
                later[name] = _changed(right, column, lambda kwh: kwh * 10)
                self.to_be_told.append(f"held for approval: {name}")
            case "amended":
                files[name], later[name] = _changed(right, column, lambda n: n + 1), right

    def _sends(self, points):
        """In eight batches, of which half go wrong."""
        size = len(points) // 8 + 1
        batches = [points[first : first + size] for first in range(0, len(points), size)]
        faults = self.random.sample([*POINT_FAULTS, *[None] * 4], 8)
        for batch, fault in zip(batches, faults, strict=True):
            self.points += [] if fault == "absent" else batch
            self._later_points += [batch] if fault in ("late", "doubled", "wrong") else []
            sent = (
                [p | {"value": int(p["value"] / 2)} for p in batch] if fault == "wrong" else batch
            )
            if fault not in ("late", "absent"):
                yield partial(self.site.send_all, sent)

    def _mend(self):
        """A late file is sent for once people have been told of it."""
        while self._later_points:
            self.site.send_all(self._later_points.pop())
        self.site.has_emptied_inbox()
        awaited = [each for each in self.to_be_told if each.startswith("Missing")]
        until(lambda: all(all(self.times_told(pattern)) for pattern in awaited))
        self.site.drop(self._later_files)
        self._later_files = {}
        self.site.has_emptied_inbox()

    def _kill(self):
        """Not between a mail server's answer and its record, which no sender can make one step."""
        time.sleep(self.random.uniform(0, 1))
        until(lambda: not any(each["waiting"] for each in self.site.get("site")["addresses"]))
        self.site.stop(signal.SIGKILL)
        self.site.start()


def _changed(content, column, change):
    header, *rows = (line.replace(b'"', b"").split(b",") for line in content.splitlines())
    place = header.index(column)
    for row in rows:
        row[place] = b"%.3f" % change(float(row[place]))
    return b"".join(b",".join(row) + b"\n" for row in (header, *rows))


@pytest.fixture
def check(site, settings, mailbox, webhook, tmp_path):
    def run(plant, **rates):
        kinds = ["set_aside", "doubled", "held", "missing"]
        notify = {"urls": [mailbox.url(), webhook.url()], "kinds": kinds, "severity": "warning"}
        site.configure(
            **settings,
            notify=notify | {"group_seconds": 0, "digest": False},
            expect={"wait_seconds": 1},
            inbox={"quiet_seconds": 0.1, "hold_over_dollars": 200_000},
        )
        (month := Month(site, plant, plant.seed, (mailbox, webhook))).live(**rates)
        assert site.stop() == 0
        assert site.once() == 1, "a file is absent"
        ours, expected = site.results(), month.replayed(tmp_path)
        assert ours.keys() == expected.keys()
        for name, rows in expected.items():
            assert not (odd := sorted(ours[name] ^ rows)), f"{name}: {len(odd)}: {odd[:6]}"
        assert month.faults == set(FILE_FAULTS)
        told = {pattern: month.times_told(pattern) for pattern in month.to_be_told}
        assert told == {pattern: [1, 1] for pattern in told}
        about_files = [pattern for pattern in told if not pattern.startswith("Missing")]
        assert len(site.entries("set_aside", "doubled", "held")) == len(about_files)

    return run


def test_three_days(check):
    check(Plant(units=3, days=3, sample_s=60), faults_a_day=3, kills_a_day=0.7)


@pytest.mark.slow
def test_a_month(check, pytestconfig):
    plant = Plant(days=31, seed=pytestconfig.getoption("--fault-seed"), sample_s=60)
    check(plant, faults_a_day=1, kills_a_day=0.5)
