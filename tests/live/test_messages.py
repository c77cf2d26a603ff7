"""Messages, the event clock and settings. No broker."""

import json
import random
import statistics
from datetime import date
from math import inf

import jsonschema
import pytest

from gridtally.ledger import database
from gridtally.ledger.store import LedgerStore
from gridtally.live.settings import read_settings
from gridtally.live.topics import Topics
from gridtally.live.wire import facts, results, work
from gridtally.live.wire.frames import SampleFrame, partition_of
from gridtally.live.wire.schemas import schemas
from gridtally.live.worker.event_clock import EventClock
from gridtally.models.errors import UserError
from gridtally.models.facts import Row, Schedule, Telemetry
from gridtally.models.results import Hour, Revision
from gridtally.models.table import Table
from tests.streams.worlds import world
from tests.support import T0, sample

GOOD = {"unit": "U", "time": T0, "mw": 1}


def decoded(*messages, kind=Telemetry):
    values = [m if isinstance(m, bytes) else json.dumps(m).encode() for m in messages]
    frames, rejected = facts.decode(kind, values, T0)
    return [t.fact(i) for f in frames for t in f.tables() for i in range(len(t))], dict(rejected)


def test_every_kind_of_row_survives_both_wires_and_fits_its_schema():
    topics, rows = Topics("g"), [f for f in world(random.Random(1)) if isinstance(f, Row)]
    for kind in {type(row) for row in rows}:
        frame = SampleFrame.joined(
            [SampleFrame.of(Table.of([row])) for row in rows if type(row) is kind]
        )
        (message,) = facts.encode_frame(frame)
        jsonschema.validate(json.loads(message), schemas(topics)[topics.input(kind)])
        (taken,), _ = facts.decode(kind, [message], inf)
        for sent, got in zip(frame.tables(), work.decode(work.encode(taken)).tables(), strict=True):
            assert (got.subject, got.same_as(sent)) == (sent.subject, True)


def test_in_a_frame_a_single_value_stands_for_every_fact():
    frame = {"unit": "U", "time": [T0, "2021-08-12T12:00:02"], "mw": [1, 2], "version": [None, 3]}
    assert decoded(frame) == ([sample(0, 1), sample(2, 2, version=3)], {})


@pytest.mark.parametrize(
    ("last", "expected"),
    [
        ({}, [sample(20, 1)]),
        ({"version": 2, "regulation_mw": 4}, [sample(20, 1, version=2, regulation_mw=4)]),
        ({"time": [T0 + 20, T0 + 21], "mw": [5, 6]}, [sample(20, 5), sample(21, 6)]),
    ],
)
def test_the_last_of_many_messages_may_say_more_than_the_rest(last, expected):
    messages = [GOOD | {"time": T0 + n} for n in range(21)]
    taken, rejected = decoded(*messages[:-1], messages[-1] | last)
    assert sorted(taken, key=lambda s: s.time) == [*(sample(n, 1) for n in range(20)), *expected]
    assert not rejected


def test_a_bad_message_does_not_take_its_neighbours_with_it():
    messages = [
        GOOD | {"time": "noon"} if n % 7 == 3 else GOOD | {"time": T0 + n} for n in range(30)
    ]
    taken, rejected = decoded(*messages)
    assert (len(taken), sorted(rejected)) == (26, [3, 10, 17, 24])


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"time": T0 + 3600}, None),
        ({"time": T0 + 3601}, "future"),
        ({"time": T0 * 1000}, "wrong schema"),
        ({"mw": [1, 2], "time": [T0]}, "one length"),
        ({"mw": []}, "one length"),
        ({"mw": None}, None),
        ({"time": None}, "wrong schema"),
        ({"unit": " "}, "expected a value"),
        ({"unit": "U\x1b"}, "control characters"),
    ],
)
def test_what_a_message_may_hold(change, reason):
    _, rejected = decoded(GOOD | change)
    assert reason in rejected[0] if reason else not rejected


@pytest.mark.parametrize(("size", "refused"), [(1_000_000, False), (1_000_001, True)])
def test_the_size_limit(size, refused):
    assert bool(decoded(json.dumps(GOOD).encode().ljust(size))[1]) == refused


def test_a_span_must_end_after_it_starts():
    _, rejected = decoded({"unit": "U", "start": T0, "end": T0, "da_mw": 1}, kind=Schedule)
    assert "expected a time after the start" in rejected[0]


def test_mangled_messages_are_taken_or_refused():
    rng, messages = random.Random(1), []
    for _ in range(3000):
        raw = bytearray(
            json.dumps(
                rng.choice([GOOD, GOOD | {"mw": [1, 2], "time": [T0, "2021-08-12"]}])
            ).encode()
        )
        at = rng.randrange(len(raw))
        raw[at : at + rng.randrange(3)] = rng.choice(
            [b"[", b'"', b"\\ud800", b"\xff", b"9e999", b"null", b"1"]
        )
        messages.append(bytes(raw))
    taken, rejected = decoded(*messages, b"[" * 100_000)
    assert taken
    assert 2000 < len(rejected) < 3000


def test_a_withdrawn_result_counts_for_nothing_and_reaches_the_ledger(tmp_path):
    hour = Hour("U", T0, date(2021, 8, 12), 100.5, 0.0, *[None] * 6, 1.0, "")
    withdrawn = Revision(hour, 2, "withdrawn", hour)
    _, message = results.encode(withdrawn, results.differences(withdrawn))
    said = json.loads(message)
    assert (said["value"]["mwh"], said["difference"]["mwh"]) == (None, "-100.5")
    with database.writing(tmp_path) as db:
        LedgerStore(db).append([results.decode(Hour, message)])
        assert db.execute("SELECT mwh, status FROM hours").fetchall() == [(100.5, "withdrawn")]


def test_a_units_partition_is_the_crc_32_of_its_name():
    assert partition_of("123456789", 256) == 0x26  # the check value is 0xCBF43926


def heard(clock, unit, *times, now=T0):
    clock.note_telemetry(SampleFrame.of(Table.of([sample(at, 1, unit=unit) for at in times])), now)


def test_event_time_is_the_median_units():
    clock = EventClock(15, T0)
    for unit, at in (("slow", -900), ("usual", -600), ("fast", -10)):
        heard(clock, unit, at - 2, at)
    assert clock.read(T0) == T0 - 600


def test_one_stray_sample_does_not_move_a_lone_units_clock():
    clock = EventClock(15, T0)
    for times in ((-90_002, -90_000), (-5,), (-5,), (-89_998,), (-4,)):
        heard(clock, "U", *times)
    assert clock.read(T0) == T0 - 89_998


def test_a_quiet_unit_stops_counting_and_silence_runs_on_as_fast_as_the_clock():
    clock = EventClock(15, T0)
    assert clock.read(T0) == -inf
    heard(clock, "quiet", -902, -900)
    heard(clock, "busy", -12, -10, now=T0 + 10)
    heard(clock, "other", -12, -10, now=T0 + 10)
    assert [clock.read(T0 + at) - T0 for at in (14, 15, 24, 25, 85)] == [-10, -10, -10, -10, 50]


def test_as_units_come_and_go_event_time_is_the_median_of_those_that_speak():
    clock, rng, spoke = EventClock(15, T0), random.Random(1), {}
    for now in range(int(T0), int(T0) + 600, 4):
        for unit in rng.sample(range(60), rng.choice([1, 1, 1, 1, 1, 40])):
            heard(clock, str(unit), now - T0 - 100 - unit, now - T0 - 99 - unit, now=now)
            spoke[unit] = now
        clocks = [at - 99 - unit for unit, at in spoke.items() if now - at < 15]
        assert clock.read(now) == statistics.median_low(clocks)


def test_the_slowest_publisher_holds_time_back_until_it_is_done():
    clock = EventClock(15, T0)
    readings = []
    for mark in (("a", T0 - 5), ("b", None), ("b", None, True), ("a", None, True)):
        clock.note_mark(facts.ClockMark(*mark), T0)
        readings.append(clock.read(T0))
    assert readings == [T0 - 5, -inf, T0 - 5, T0]


def test_flags_beat_the_environment_which_beats_the_file(tmp_path, monkeypatch):
    (tmp_path / "s.toml").write_text(
        "broker = 'a:1'\nprefix = 'file'\npartitions = 7\npassword = 'made-up'"
    )
    monkeypatch.setenv("GRIDTALLY_BROKER", "b:2")
    monkeypatch.setenv("GRIDTALLY_PREFIX", "environment")
    settings = read_settings({"config": tmp_path / "s.toml", "broker": "c:3"})
    assert (settings.broker, settings.prefix, settings.partitions) == ("c:3", "environment", 7)
    assert (settings.password.reveal(), "made-up" in repr(settings)) == ("made-up", False)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({}, "No broker"),
        ({"broker": "nowhere"}, "HOST:PORT"),
        ({"broker": "a:1", "partitions": "0"}, "partitions"),
        ({"broker": "a:1", "security": "SASL_SSL"}, "GRIDTALLY_PASSWORD"),
    ],
)
def test_bad_settings(flags, message):
    with pytest.raises(UserError, match=message):
        read_settings(flags)
