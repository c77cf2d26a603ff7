import pytest
from msgspec import json

from gridtally.control_room.alerts.alert import Alert, Shelf
from gridtally.control_room.alerts.board import Board, Expiry, Finding, Kind
from tests.control_room.web.serving import at
from tests.support import T0

KIND = Kind("k", "A kind", "warning", open_after_s=60, resolve_after_s=120, expiry="Too late.")
SEEN = {"x": Finding("wrong"), ".": "clear", "?": "unsure"}


def news(story, board=None):
    """One observation every 30 s. Returns the second and the state of each change."""
    board = board or Board()
    told = [board.observe(KIND, "A", "U", SEEN[c], T0 + 30 * n) for n, c in enumerate(story)]
    return [(30 * n, alert.state) for n, alert in enumerate(told) if alert]


def test_it_opens_and_resolves_only_after_its_delays():
    assert news("xxxx.....") == [(60, "open"), (240, "resolved")]


def test_a_flickering_fault_neither_opens_nor_resolves():
    assert news("xx.xx.xx.") == []
    assert news("xxx....x....x") == [(60, "open")]


def test_doubt_holds_an_alert_open():
    assert news("xxx??????????") == [(60, "open")]


def test_a_board_on_a_ledger_does_not_wait():
    assert news("x.", Board(patient=False)) == [(0, "open"), (30, "resolved")]


def test_a_restored_alert_is_resolved_under_its_own_id():
    first, second = Board(), Board()
    news("xxx", first)
    (opened,) = first.open.values()
    second.restore([opened])
    assert news("xxx.....", second) == [(210, "resolved")]
    assert second.resolved[0].id == opened.id


def test_a_change_is_dated_from_when_its_wait_began():
    board = Board()
    news(".xxxx.....", board)
    assert (board.resolved[0].opened_at, board.resolved[0].resolved_at) == (at(30), at(150))


def test_a_fault_that_knows_its_start_opens_then():
    alert = Board(patient=False).observe(KIND, "A", "U", Finding("x", since=T0 - 1110), T0)
    assert (alert.opened_at, alert.id) == (at(-1110), f"k/{at(-1110)}/U")


@pytest.mark.parametrize(("cleared", "ended", "expired"), [(99, 99, None), (130, 100, "Too late.")])
def test_an_alert_that_outlives_its_deadline_has_expired(cleared, ended, expired):
    board = Board(patient=False)
    board.observe(KIND, "A", "U", Finding("x", expires_at=T0 + 100), T0)
    alert = board.observe(KIND, "A", "U", "clear", T0 + cleared)
    assert (alert.state, alert.resolved_at, alert.expired) == ("resolved", at(ended), expired)


def test_an_expiry_needs_no_wait_and_opens_nothing():
    board = Board()
    assert board.observe(KIND, "A", "U", Expiry("Gone."), T0) is None
    news("xxx", board)
    assert board.observe(KIND, "A", "U", Expiry("Gone."), T0 + 90).expired == "Gone."


def test_a_fault_that_returns_while_time_stands_still_is_the_same_alert():
    board = Board(patient=False)
    told = [board.observe(KIND, "A", "U", SEEN[c], T0) for c in "x.x"]
    assert [(alert.id, alert.revision) for alert in told] == [(told[0].id, n) for n in (1, 2, 3)]
    assert not board.resolved


def shelved_board(whole_unit):
    board = Board(patient=False)
    alert = board.observe(KIND, "A", "U", SEEN["x"], T0)
    return board, [alert, *board.shelve(alert.key, Shelf(at(0), None, "n", at(600), whole_unit))]


@pytest.mark.parametrize("whole_unit", [False, True])
@pytest.mark.parametrize("restart", [False, True])
def test_a_shelf_covers_later_alerts_until_it_ends(whole_unit, restart):
    board, told = shelved_board(whole_unit)
    told.append(board.observe(KIND, "A", "U", "clear", T0 + 10))
    if restart:
        board = Board(patient=False)
        board.restore(told)
    later = [(KIND, "U"), (KIND._replace(name="other"), "U"), (KIND, "V")]
    calls = [board.observe(kind, "A", unit, SEEN["x"], T0 + 20).calls for kind, unit in later]
    assert calls == [False, not whole_unit, True]
    assert board.end_shelves(T0 + 599) == []
    assert [alert.calls for alert in board.end_shelves(T0 + 600)] == [True] * (1 + whole_unit)


def test_a_restart_does_not_bring_back_a_shelf_that_was_ended():
    board, told = shelved_board(whole_unit=True)
    other = KIND._replace(name="other")
    told.append(board.observe(other, "A", "U", SEEN["x"], T0 + 5))
    told.append(board.observe(KIND, "A", "U", "clear", T0 + 10))
    told += board.unshelve(board.shelves, T0 + 15)
    restarted = Board(patient=False)
    restarted.restore(told)
    restarted.end_shelves(T0 + 20)
    assert restarted.observe(KIND, "A", "U", SEEN["x"], T0 + 20).calls


@pytest.mark.parametrize("whole_unit", [False, True])
@pytest.mark.parametrize("owner", ["", "SMALL"])
def test_a_shelf_with_no_open_alert_is_kept_and_ended_across_restarts(whole_unit, owner):
    def restarted():
        board = Board(patient=False)
        board.restore(json.decode(json.encode(alert), type=Alert) for alert in told)
        board.end_shelves(T0 + 20)
        return board

    board = Board(patient=False)
    told = [board.observe(KIND, "A", "U", SEEN["x"], T0)]
    told += board.shelve(told[0].key, Shelf(at(0), None, "n", at(600), whole_unit), [owner])
    told.append(board.observe(KIND, "A", "U", "clear", T0 + 10))
    board = restarted()
    assert [key.owner for key in board.shelves] == [owner]
    told += board.unshelve(board.shelves, T0 + 20)
    assert restarted().shelves == {}


def test_an_alert_remembers_its_gravest_finding():
    board = Board(patient=False)
    for second, mw in enumerate([30, 613, 4.2]):
        board.observe(KIND, "A", "U", Finding(f"{mw} under", gravity=(mw,)), T0 + second)
    alert = board.observe(KIND, "A", "U", "clear", T0 + 3)
    assert (alert.summary, alert.worst.summary, alert.worst.at) == ("4.2 under", "613 under", at(1))


def test_the_messages_of_version_one_still_read_even_when_repeated():
    opened = (
        b'{"schema":1,"id":"k/2021-08-12T16:00:00Z/U","kind":"k","title":"T","severity":"warning",'
        b'"state":"open","account":"A","unit":"U","opened_at":"2021-08-12T16:00:00Z",'
        b'"resolved_at":null,"summary":"s","assumes":null}'
    )
    resolved = opened.replace(b'"open"', b'"resolved"').replace(
        b'"resolved_at":null', b'"resolved_at":"2021-08-12T16:05:00Z"'
    )
    board = Board()
    board.restore(json.decode(message, type=Alert) for message in (opened, resolved, opened))
    assert (board.open, [alert.resolved_at for alert in board.resolved]) == ({}, [at(300)])


def test_restoring_returns_what_the_topic_never_got():
    board, (opened, shelved) = shelved_board(whole_unit=False)
    assert board.restore([opened]) == [shelved]
    assert board.restore([opened, shelved]) == []
    assert list(board.open.values()) == [shelved]
