from gridtally.alerts.board import Board, Finding, Kind
from tests.support import T0

KIND = Kind("k", "A kind", "warning", open_after_s=60, resolve_after_s=120)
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
