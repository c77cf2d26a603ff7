import sqlite3
from contextlib import closing

import pytest

from gridtally.control_room.alerts.board import Board, Finding, Kind
from gridtally.control_room.alerts.record import FILE_NAME, AlertRecord
from gridtally.models.errors import UserError
from tests.support import T0

KIND = Kind("k", "A kind", "warning", 0, 0)


def opened_and_resolved():
    board = Board()
    return [board.observe(KIND, "A", "U", seen, T0) for seen in (Finding("x"), "clear")]


def test_an_older_revision_never_replaces_a_newer(tmp_path):
    opened, resolved = opened_and_resolved()
    with closing(AlertRecord(tmp_path)) as record:
        record.save([resolved])
        record.save([opened], T0)
    with closing(AlertRecord(tmp_path)) as record:
        assert (record.latest(), record.watched_until()) == ([resolved], T0)


def test_a_look_at_the_past_keeps_to_itself(tmp_path):
    with closing(AlertRecord(tmp_path, T0)) as past, closing(AlertRecord(tmp_path)) as present:
        past.save(opened_and_resolved(), T0)
        assert (len(past.latest()), present.latest(), present.watched_until()) == (1, [], None)


def test_what_cannot_be_written_is_admitted_and_written_later(tmp_path):
    opened, _ = opened_and_resolved()
    with closing(AlertRecord(tmp_path)) as record:
        record._db.execute("PRAGMA query_only = 1")
        record.save([opened])
        assert "not being saved" in record.trouble
        record._db.execute("PRAGMA query_only = 0")
        record.save([])
        assert (record.trouble, record.latest()) == (None, [opened])


def test_a_folder_that_takes_no_file_still_serves_and_says_so(tmp_path):
    with closing(AlertRecord(tmp_path / "absent")) as record:
        record.save(opened_and_resolved())
        assert (len(record.latest()), "not being saved" in record.trouble) == (1, True)


def test_a_newer_or_broken_file_is_refused_and_left_alone(tmp_path):
    AlertRecord(tmp_path).close()
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as db:
        db.execute("PRAGMA user_version = 99")
    with pytest.raises(UserError, match="Upgrade gridtally"):
        AlertRecord(tmp_path)
    (tmp_path / FILE_NAME).write_text("notes " * 100)
    with pytest.raises(UserError, match="Move it aside"):
        AlertRecord(tmp_path)
