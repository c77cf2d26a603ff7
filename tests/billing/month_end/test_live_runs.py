"""How the ledger that `serve` keeps of Kafka tells a correction from what was settled before."""

from datetime import date
from decimal import Decimal

from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.feeds.own_ledger import OwnLedger
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.common import Paging
from gridtally.control_room.web.views.settlement import Drill, settlement
from gridtally.explain.changes.runs import Question
from gridtally.explain.changes.summary import ChangeFilter, what_changed
from gridtally.models.editions import Rulebook
from gridtally.models.results import Line, Revision
from tests.support import T0

DAY = date(2021, 8, 12)


def line(account, amount, status="final", number=1):
    return Revision(
        Line("", T0, account, "da_energy", DAY, Decimal(amount), "", ""), number, status
    )


async def test_a_line_that_comes_final_after_a_pause_is_an_addition(tmp_path):
    room = Room(tmp_path, "kafka", Assumptions())
    ledger = OwnLedger(room, Rulebook.choose())
    room.store.append([line("FIRST", 100)])
    assert not ledger.run_has_ended(1000)
    ledger.note_lines(1000)
    assert (ledger.run_has_ended(1030), ledger.run_has_ended(1031)) == (False, True)
    ledger.start_run()
    room.store.append([line("ADDED", 7), line("SLOW", 5, "provisional"), line("SLOW", 5, number=2)])
    ledger.commit()
    found = await settlement(room, Scope(), DAY, DAY, Drill(), Paging())
    changed = what_changed(room.db, Question(), ChangeFilter(), most=5)
    ledger.close()
    room.close()
    assert {row.name: row.revised_by for row in found.items} == {"ADDED": 7, "FIRST": 0, "SLOW": 0}
    assert changed.net.change == 12
