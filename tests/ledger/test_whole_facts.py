"""A curve is replaced whole, and spans that pay are paid once, in whatever order they come."""

import itertools

import pytest
from msgspec.structs import replace

import gridtally as api
from gridtally.ledger import database
from gridtally.ledger.readable import facts_table
from gridtally.models.facts import KINDS, Claim, Offer
from gridtally.models.facts.accounts import OtherCost
from gridtally.models.facts.pools import BenefitsFactor
from gridtally.models.facts.prd import PrdCurvePoint
from gridtally.models.table import Table
from gridtally.streams.changes import Changes
from gridtally.streams.memory_store import MemoryStore
from tests.ledger.test_loads import NOON, Books, at, facts_by_sql, hour, plain, plant
from tests.support import read_csv, shared

UTC_MIDNIGHT = 8 * 3600


@pytest.fixture
def books(gridtally, tmp_path):
    books = Books(gridtally, tmp_path)
    books.replay("main", **plant())
    return books


def held(books, kind, *columns):
    """The views for DuckDB must give the same."""
    with database.reading(books.out) as db:
        assert facts_by_sql(books)[kind] == plain(facts_table(db, KINDS[kind]))
    rows = api.load(books.out, frames="arrow").inputs(kind).to_pylist()
    return [tuple(row[name] for name in columns) for row in rows]


def curve(*mws, version=1, basis="market", withdrawn=""):
    rows = (f"U,{hour()},{mw},{mw / 2},{basis},{version},{withdrawn}" for mw in mws)
    return "\n".join(["unit,start,end,mw,price,basis,version,withdrawn", *rows])


def test_a_later_curve_replaces_the_whole_of_the_earlier(books):
    books.replay("a", "--add", offers=curve(50, 100), offers_cost=curve(70, basis="cost"))
    books.replay("b", "--add", offers=curve(60, 100, 120))
    assert held(books, "offers", "mw", "load") == [(60, 7), (100, 7), (120, 7), (70, 6)]
    books.loads("--undo", 7)
    assert held(books, "offers", "mw") == [(50,), (100,), (70,)]
    books.replay("c", "--add", offers=curve(100, version=2, withdrawn="true"))
    assert held(books, "offers", "mw") == [(50,), (70,)]


def test_a_higher_version_replaces_a_curve_in_the_same_file_and_outlasts_a_later_run(books):
    books.replay("a", "--add", offers=curve(50, 100) + "\n" + curve(80, version=2).split("\n")[1])
    assert held(books, "offers", "mw") == [(80,)]
    assert "were not used" in books.replay("b", "--add", offers=curve(10, 20)).err
    assert held(books, "offers", "mw") == [(80,)]


def test_two_files_of_one_folder_do_not_make_one_curve(books):
    ran = books.replay("a", offers=curve(50, 100), offers_new=curve(60), status=2)
    assert "offers_new.csv line 2: start is a step of the curve that offers.csv line 2" in ran.err
    books.replay("a", offers_new=curve(60, version=2))
    assert held(books, "offers", "mw") == [(60,)]


def test_a_longer_curve_that_an_older_one_would_override_is_refused(books):
    books.replay("a", offers=curve(50, 100))
    longer = curve(60, 120).replace(at(0), at(-3600))
    assert "offers of U" in books.replay("b", offers=longer, status=2).err


def test_the_plants_corrected_offer(gridtally, tmp_path):
    books, case = Books(gridtally, tmp_path), shared("cases/plant")
    for name in ("day-1", "day-2", "new-offer"):
        ran = gridtally("replay", case / name, "--out", books.out, "--dates", "month-first")
        assert ran.status == 0, ran.err
    given = read_csv(case / "new-offer/MG_Offers_20261205.csv")
    expected = [float(row[name]) for row in given for name in ("MW1", "MW2", "MW3") if row[name]]
    steps = [mw for mw, start in held(books, "offers", "mw", "start") if start.day == 5]
    assert sorted(steps) == sorted(expected)


def after_each_order(*arrivals):
    """What counts once all have been taken, as a worker takes them."""
    found = set()
    for order in itertools.permutations(map(Table.of, arrivals)):
        changes = Changes(store := MemoryStore())
        for table in order:
            changes.take_table(table)
        (table,) = store.tables(table.kind, [table.subject], 0, 2 * NOON)
        found.add(tuple(map(table.fact, range(len(table)))))
    (only,) = found
    return list(only)


SPAN = {"start": NOON, "end": NOON + 3600}


@pytest.mark.parametrize(
    "step",
    [
        lambda x, **more: Offer(unit="U", mw=x, price=9, **SPAN, **more),
        lambda x, **more: PrdCurvePoint(unit="U", price=x, mw=9, **SPAN, **more),
        lambda x, **more: BenefitsFactor(zone="Z", mw=x, factor=1, **SPAN, **more),
    ],
)
def test_a_curve_is_the_same_in_any_order_of_arrival(step):
    old, new = [step(10), step(20)], [step(15, version=2), step(30, version=2)]
    assert after_each_order(old[:1], old[1:], new[:1], new[1:]) == new
    taken_back = [replace(each, version=3, withdrawn=True) for each in new]
    assert after_each_order(old, new, taken_back[:1]) == new[1:]
    assert after_each_order(old, new, taken_back) == []


def claims(start, amount):
    return f"unit,start,end,claim,amount\nU,{hour(start)},agreed_opportunity,{amount}"


@pytest.mark.parametrize(("old", "new"), [(0, 1800), (1800, 0), (UTC_MIDNIGHT, UTC_MIDNIGHT - 900)])
def test_of_two_overlapping_claims_the_later_is_paid(books, old, new):
    def paid():
        assert len(held(books, "claims", "amount")) == 1
        lines = read_csv(books.out / "lines.csv")
        return sum(float(row["amount"]) for row in lines if "opportunity" in row["item"])

    samples = (f"U,{at(s)},110" for s in range(0, UTC_MIDNIGHT + 7200, 300))
    books.replay(
        "a", "--add", claims=claims(old, 5000), telemetry="\n".join(["unit,time,mw", *samples])
    )
    books.replay("b", "--add", claims=claims(new, 4000))
    assert paid() == 4000
    books.loads("--undo-run", 3)
    assert paid() == 5000


@pytest.mark.parametrize("start", [NOON, NOON + UTC_MIDNIGHT - 900])
@pytest.mark.parametrize(
    "make",
    [
        lambda **span: Claim(unit="U", claim="cancellation", amount=5000, **span),
        lambda **span: OtherCost(account="A", market="rt", amount=5000, **span),
    ],
)
def test_overlapping_spans_are_paid_once_in_any_order_of_arrival(make, start):
    first, second, apart = (make(start=start + s, end=start + s + 3600) for s in (0, 1800, 5400))
    assert after_each_order([first], [second], [apart]) == [second, apart]
    higher = replace(first, version=2)
    assert after_each_order([higher], [second]) == [higher]
    assert after_each_order([higher], [second], [replace(first, version=3, withdrawn=True)]) == [
        second
    ]
