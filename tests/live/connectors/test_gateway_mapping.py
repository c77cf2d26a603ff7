"""From historians' messages to facts, with no broker."""

import json
import random
import sqlite3
from pathlib import Path

import pytest
from msgspec import msgpack
from msgspec.structs import replace

from gridtally.inputs.conventions import Conventions
from gridtally.inputs.folder import Folder
from gridtally.inputs.layouts.tags import by_sample
from gridtally.ledger.migrations import FileFormat
from gridtally.live.connectors.gateway.joining import STATE, PointJoiner
from gridtally.live.connectors.gateway.mapping import Mapper, read_tag_map
from gridtally.live.connectors.gateway.points import ScaledPoint, decode
from gridtally.models.clock import DAY_S, format_utc, parse_time
from gridtally.models.errors import UserError
from gridtally.models.facts import Dispatch, Signal, Telemetry
from gridtally.models.progress import quiet
from tests.support import write_files

TAGS = """tag,unit,measure,scale,part,hold_s
A.KW,A,mw,0.001,,
B.MW,B,mw,1,,
B.REG,B,regulation_mw,1,,
B.BP,B,basepoint_mw,1,,
B.OUT,B,output_mw,1,,
B.LMP,B,lmp_desired_mw,1,,
SIG,Reg,signal,1,,
C.CT1,C,mw,1,CT1,700
C.CT2,C,mw,1,CT2,
C.AUX,C,mw,-1,AUX,250
C.BP1,C,basepoint_mw,1,CT1,900
C.BP2,C,basepoint_mw,1,CT2,
"""
T = parse_time("2024-07-30T18:00:00Z")
MS = int(T * 1000)
PLAIN = {"tag": "A.KW", "time": "2024-07-30T18:00:00Z", "value": 412600, "quality": "Good"}
METRIC = {"name": "opcua", "tags": {"host": "h"}, "fields": {"A.KW": 412600}, "timestamp": int(T)}


@pytest.fixture
def mapped(tmp_path):
    (tmp_path / "map.csv").write_text(TAGS)

    def run(*messages, ignore_unmapped=False, **conventions):
        tags = read_tag_map(tmp_path / "map.csv")
        mapper = Mapper(tags, Conventions(**conventions), ignore_unmapped)
        raw = [m if isinstance(m, bytes | None) else json.dumps(m).encode() for m in messages]
        return mapper.map(raw, T)

    return run


@pytest.fixture
def joiner(tmp_path):
    (tmp_path / "map.csv").write_text(TAGS)
    db = sqlite3.connect("", isolation_level=None)
    STATE.migrate(db, Path())
    yield PointJoiner(db, by_sample(read_tag_map(tmp_path / "map.csv").values()))
    db.close()


@pytest.mark.parametrize(
    "message",
    [
        PLAIN,
        [PLAIN],
        {"TagName": "a.kw", "Timestamp": MS, "Value": "412600", "Status": 192},
        {"tag": "A.KW", "time": MS * 10**6, "value": 412600},
        {"tag": "A.KW", "time": str(MS * 1000), "value": 412600},
        {"tag": "A.KW", "time": "2024-07-30 14:00:00", "value": 412600},
        {"tag": "A.KW", "time_utc": "2024-07-30 18:00:00", "value": 412600},
        {"time": T, "A.KW": 412600, "B.MW": None},
        METRIC,
        {"metrics": [METRIC]},
        METRIC | {"name": "A", "fields": {"KW": 412600}},
        METRIC | {"tags": {"tag": "A.KW"}, "fields": {"value": 412600}, "timestamp": MS},
        METRIC
        | {"fields": {"A.KW": 412600, "Quality": "The operation succeeded. StatusGood (0x0)"}},
        {"schema": {"type": "struct"}, "payload": PLAIN | {"time": MS}},
        {"schema": {"type": "string"}, "payload": json.dumps(PLAIN)},
    ],
)
def test_each_way_of_saying_one_value(mapped, message):
    assert mapped(message) == ([ScaledPoint("A", "mw", T, 412.6, True)], [])


@pytest.mark.parametrize("bad", [{"quality": "Bad"}, {"value": "I/O Timeout"}, {"value": None}])
def test_bad_quality_is_a_gap(mapped, bad):
    assert mapped(PLAIN | bad) == ([ScaledPoint("A", "mw", T, None, True)], [])


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (None, "empty"),
        (b"\xff{", "not JSON"),
        (b"[" * 50_000, "not JSON"),
        (b"[]", "holds no value"),
        (b"7", "wrong schema"),
        ({"tag": "A.KW", "value": 1}, "wrong schema"),
        ({"schema": None, "payload": "a,b"}, "not JSON"),
        (PLAIN | {"tag": "C.MW"}, 'tag "C.MW" is not in the tag map'),
        (PLAIN | {"tag": ["A.KW"]}, "not in the tag map"),
        (PLAIN | {"time": 12}, "expected seconds, milliseconds"),
        (PLAIN | {"time": None}, "time is empty"),
        (PLAIN | {"time": "soon"}, 'time is "soon"'),
        (PLAIN | {"time": "2023-11-05 01:30:00"}, "repeats that time"),
        (PLAIN | {"time": T + 7200}, "too far in the future"),
        (PLAIN | {"value": [1]}, "expected text or a number"),
        (PLAIN | {"value": 2e9}, "scales to 2e+06"),
        (PLAIN | {"value": "4x"}, 'value is "4x"'),
        (PLAIN | {"quality": 0}, "--good-quality"),
    ],
)
def test_what_cannot_be_mapped_is_refused_and_its_neighbours_are_taken(mapped, message, reason):
    points, (refusal,) = mapped(PLAIN, message, PLAIN | {"value": 1000})
    assert [point.value for point in points] == [412.6, 1]
    assert (refusal.place, refusal.rest) == (1, None)
    assert reason in refusal.reason


def test_only_the_unmapped_part_of_a_message_is_refused(mapped):
    metric = METRIC | {"fields": {"A.KW": 1000, "C.MW": 5}}
    (point,), (refusal,) = mapped(metric)
    assert point.value == 1
    assert json.loads(refusal.rest) == [{"tag": "C.MW", "time": T, "value": 5}]
    assert mapped(metric, ignore_unmapped=True) == ([point], [])


def test_the_conventions_of_files_hold(mapped):
    message = PLAIN | {"quality": 0, "time": "2024-07-30 13:00:00"}
    points, _ = mapped(message, good_quality=("0",), historian_timezone="America/Chicago")
    assert points == [ScaledPoint("A", "mw", T, 412.6, True)]


def test_a_bad_tag_map_is_refused_by_line(tmp_path):
    (tmp_path / "map.csv").write_text(TAGS + "B.MW2,B,mw,1,,\n")
    with pytest.raises(UserError, match=r"map\.csv line 14.*gives the same mw"):
        read_tag_map(tmp_path / "map.csv")


def facts_in(tables):
    return [table.fact(row) for table in tables for row in range(len(table))]


@pytest.mark.parametrize("seed", range(12))
def test_values_late_doubled_and_corrected_join_as_a_file_does(mapped, joiner, tmp_path, seed):
    chance, midnight = random.Random(seed), T + 6 * 3600 - DAY_S
    tags = [line.split(",")[0] for line in TAGS.splitlines()[1:]]
    values = [
        {
            "tag": chance.choice(tags),
            "time": format_utc(midnight + chance.randrange(-20, 20) * 100),
            "value": chance.choice([0.25, 0.25, 0.5, -1, "Bad Input"]),
        }
        for _ in range(250)
    ]
    values.append({"tag": "SIG", "time": format_utc(midnight + 3599), "value": 0})
    last = {(value["tag"], value["time"]): value["value"] for value in values}
    rows = "".join(f"{tag},{time},{value}\n" for (tag, time), value in last.items())
    write_files(tmp_path / "in", tags=TAGS, export="tag,time,value\n" + rows)
    with Folder() as folder:
        folder.read(tmp_path / "in", quiet)
        tables = [t for k in (Telemetry, Dispatch, Signal) for g in folder.groups(k) for t in g]
    latest, offset = {}, 0
    while values:
        size = chance.randint(1, 9)
        batch, values = values[:size], values[size:]
        for frame in joiner.join(offset, MS, mapped(*batch)[0]).frames:  # all in one millisecond
            for fact in facts_in(frame.tables()):
                identity = type(fact), getattr(fact, "unit", ""), fact.time
                assert identity not in latest or latest[identity].arrived_ms < fact.arrived_ms
                latest[identity] = fact
        offset += 1
    counted = {replace(fact, arrived_ms=0) for fact in latest.values() if not fact.withdrawn}
    assert counted == set(facts_in(tables))
    assert {type(fact) for fact in counted} == {Telemetry, Dispatch, Signal}


def test_a_value_whose_neighbours_are_forgotten_is_refused_not_joined_with_nothing(joiner):
    mw, regulation = (ScaledPoint("B", m, T, 5.0, False) for m in ("mw", "regulation_mw"))
    joiner.join(0, MS, [mw, regulation])
    (frame,), _ = joiner.join(1, MS + 13 * DAY_S * 1000, [mw._replace(value=6.0)])
    assert [(f.mw, f.regulation_mw) for f in facts_in(frame.tables())] == [(6, 5)]
    alone = ScaledPoint("A", "mw", T, 1.0, True)
    (frame,), too_old = joiner.join(2, MS + 16 * DAY_S * 1000, [mw, alone])
    assert (frame.subjects, too_old) == (["A"], [mw])
    assert not joiner._db.execute("SELECT * FROM points").fetchall()


def envelope(value, **schema):
    fields = [
        {"field": "time", "type": "int64", "name": "org.apache.kafka.connect.data.Timestamp"},
        {"field": "value", "type": "bytes", **schema},
    ]
    payload = {"tag": "A.KW", "time": MS, "value": value}
    return {"schema": {"type": "struct", "fields": fields}, "payload": payload}


DECIMAL = {"name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "1"}}
BARE = {"tag": "A.KW", "time": MS, "value": 412600}


@pytest.mark.parametrize(
    ("message", "mw"),
    [
        (envelope("PvUw", **DECIMAL), 412.6),  # 0x3EF530 is 4,126,000
        (envelope("2PA=", **DECIMAL), -1),  # 0xD8F0 is -10,000
        (envelope(412600.0, **DECIMAL), 412.6),
        (BARE | {"quality": "0xC0"}, 412.6),
        (BARE | {"quality": 192.0}, 412.6),
        (BARE | {"quality": 24}, None),
        (BARE | {"status": "running"}, 412.6),
        (BARE | {"status": 0, "quality": "Good"}, 412.6),
        (BARE | {"Good": True, "Questionable": False}, 412.6),
        (BARE | {"Good": False}, None),
        (BARE | {"value": {"Name": "Shutdown", "Value": 254, "IsSystem": True}}, None),
        (BARE | {"StatusCode": 0}, 412.6),
        (BARE | {"StatusCode": {"Code": 0x80310000, "Symbol": "BadNoCommunication"}}, None),
        (BARE | {"time": "2024-07-30 18:00:00", "timeZone": "UTC"}, 412.6),
        ({"Name": "A.KW", "Items": [{"Timestamp": MS, "Value": 254, "Good": False}]}, None),
        ({"time": T, "A.KW": 412600, "status": "online"}, 412.6),
        ({"time": T, "A.KW": 412600, "A.KW_quality": "Bad"}, None),
        (METRIC | {"tags": {"status": "online"}}, 412.6),
    ],
)
def test_a_message_means_the_same_alone_and_among_others(mapped, message, mw):
    point = ScaledPoint("A", "mw", T, mw, True)
    assert mapped(message) == ([point], [])
    assert mapped(BARE | {"quality": 192}, BARE | {"StatusCode": 192}, message)[0][2] == point


def test_quality_0_is_refused_whatever_came_before(mapped):
    points, (refusal,) = mapped(BARE | {"quality": 192}, BARE | {"quality": 0})
    assert (len(points), refusal.place) == (1, 1)


def test_a_decimal_that_does_not_fit_its_schema_is_refused(mapped):
    points, (refusal,) = mapped(envelope("*", **DECIMAL))
    assert not points
    assert "expected a org.apache.kafka.connect.data.Decimal" in refusal.reason


def test_a_decimal_with_no_schema_is_a_gap_and_a_dead_letter(mapped):
    (point,), (refusal,) = mapped(BARE | {"value": "PvUw"})
    assert point.value is None
    assert json.loads(refusal.rest) == [BARE | {"value": "PvUw"}]


def test_a_field_that_is_not_read_is_logged_once(mapped, caplog):
    mapped(BARE | {"site": "A"}, BARE | {"site": "B", "quality": 192})
    assert caplog.text.count('the field "site" is not known') == 1


@pytest.mark.parametrize(
    ("fields", "mw"),
    [({"uom": "kW"}, 5), ({"units": {"id": 7}, "offset": [1], "zone": "PSEG"}, 5000)],
)
def test_a_messages_unit_is_read_and_an_odd_one_costs_no_value(fields, mw, mapped):
    (point,), refusals = mapped({"tag": "B.MW", "time": MS, "value": 5000} | fields)
    assert (point.time, point.value, refusals) == (T, mw, [])


def test_the_state_of_the_first_release_keeps_its_points(tmp_path):
    db = sqlite3.connect("", isolation_level=None)
    FileFormat("state", b"GTgw", STATE.migrations[:1]).migrate(db, Path())
    db.execute("INSERT INTO points VALUES ('B', 'regulation_mw', ?, 5)", (T,))
    db.execute("INSERT INTO position VALUES (1, ?, ?, ?)", (MS, MS, MS))
    STATE.migrate(db, Path())
    (tmp_path / "map.csv").write_text(TAGS)
    joiner = PointJoiner(db, by_sample(read_tag_map(tmp_path / "map.csv").values()))
    first_format = b"\x01" + msgpack.encode([["B", "mw", T, 6.0, False]])
    (frame,), _ = joiner.join(1, MS, decode(first_format))
    db.close()
    assert [(f.mw, f.regulation_mw) for f in facts_in(frame.tables())] == [(6, 5)]
