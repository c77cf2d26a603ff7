from gridtally.calculators import registry
from gridtally.control_room.web.hot_store import HotStore
from gridtally.ledger import database
from gridtally.models.editions import Rulebook
from gridtally.streams.unit_stage import UnitStage
from tests.control_room.alerts.looking import running
from tests.support import case, steady


def test_the_rules_see_facts_that_are_not_yet_written(tmp_path):
    rulebook = Rulebook.choose()
    with database.writing(tmp_path) as db:
        stage = UnitStage(registry, HotStore(db, database.start_run(db, rulebook)), rulebook)
        stage.apply([case(0, 100), *steady(70, 0, 300)])
        stage.store.flush()
        unit = running(1200, steady(40, 300, 1201), stage=stage)
    assert unit.deviation.so_far_mwh == (30 + 3 * 60) / 12
