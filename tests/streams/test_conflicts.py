"""A line whose rules read a fact that won a conflict says so, until the conflict is settled."""

import random

from msgspec.structs import replace

from gridtally.models.facts import Row, Unit
from gridtally.models.results import Line
from tests.streams.test_any_order import audited, in_pieces, one_pass
from tests.streams.worlds import world
from tests.support import T0, emitted, lmp, new_stage, steady


def test_only_the_hour_of_the_conflict_is_flagged():
    stage, prices = new_stage(), [lmp("rt", 30), lmp("rt", 30, 3600, 7200)]
    revisions = emitted(stage, Unit("U", pnode="N"), steady(1, 0, 7200), prices)

    def flags(*facts):
        revisions.extend(emitted(stage, *facts))
        lines = (r for r in audited(revisions).values() if isinstance(r, Line))
        return {line.start - T0: (str(line.amount), line.missing) for line in lines}

    assert flags(lmp("rt", 20)) == {0: ("30.00", "doubt:conflicting_lmps"), 3600: ("30.00", "")}
    assert flags(lmp("rt", 20, version=2))[0] == ("20.00", "")


def test_the_flags_do_not_depend_on_the_order_of_arrival():
    rng = random.Random(4)
    facts = world(rng)
    for field in ("mw", "da_mw", "lmp", "basepoint_mw", "price"):
        having = [f for f in facts if isinstance(f, Row) and hasattr(f, field)]
        facts += [replace(f, **{field: getattr(f, field) / 2}) for f in rng.sample(having, 4)]
    expected = one_pass(facts)
    rng.shuffle(facts)
    assert audited(in_pieces(new_stage(), facts, rng, 10)) == expected
    assert any("doubt:conflicting_" in getattr(r, "missing", "") for r in expected.values())
