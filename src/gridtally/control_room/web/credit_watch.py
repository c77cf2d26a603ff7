"""Keeping the alerts about accounts' credit up to date."""

from gridtally.control_room.alerts import credit
from gridtally.control_room.alerts.alert import Alert
from gridtally.control_room.alerts.board import Board
from gridtally.ledger.connection import Ledger
from gridtally.ledger.exposures import exposures_at
from gridtally.models.clock import LATEST_S

_NO_PROFILE = "The account no longer has a credit profile."


def watch_credit(db: Ledger, board: Board, now: float) -> list[Alert]:
    """Returns the alerts that opened or resolved. With no clock, the ledger's last day counts."""
    exposures = {r.result.account: r.result for r in exposures_at(db, now or LATEST_S)}
    news = [
        board.observe(kind, account, "", seen, now or exposure.start)
        for account, exposure in exposures.items()
        for kind, seen in credit.observations(exposure)
    ]
    names = {kind.name for kind in credit.KINDS}
    gone = [key for key in board.open if key[0] in names and key[1] not in exposures]
    return [*filter(None, news), *(board.resolve(key, now, _NO_PROFILE) for key in gone)]
