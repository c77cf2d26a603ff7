"""A token sees a unit for the times in which its account owns a share."""

import pytest

from gridtally.cli.main import main
from gridtally.web.access import add_token
from tests.support import write_files
from tests.web.serving import Server, at

SALE = 3600


@pytest.fixture(scope="module")
def asking(tmp_path_factory):
    """SELLER owns U for an hour. Then BIG and SMALL do, and it leaves its basepoint."""
    folder = tmp_path_factory.mktemp("owners")
    samples = (f"U,{at(s)},{100 if s < SALE else 50}" for s in range(0, 2 * SALE - 600, 10))
    write_files(
        folder / "in",
        units="unit,account,pnode\nU,SELLER,N",
        ownership=f"unit,account,start,share\nU,BIG,{at(SALE)},0.6\nU,SMALL,{at(SALE)},0.4",
        telemetry="\n".join(["unit,time,mw", *samples]),
        dispatch=f"unit,time,basepoint_mw\nU,{at(0)},100",
        lmps=f"pnode,market,start,end,lmp\nN,rt,{at(0)},{at(2 * SALE)},10",
    )
    assert main(["replay", str(folder / "in"), "--out", str(folder / "out")]) == 0
    tokens = {name: add_token(folder / "t.toml", name, [name]) for name in ("SELLER", "SMALL")}
    admin = add_token(folder / "t.toml", "all", None)
    with Server("serve", folder / "out", "--tokens", folder / "t.toml", token=admin) as server:
        server.ready()

        def ask(account, route, **params):
            with server.client_with(tokens[account]) as client:
                return client.get(f"/api/v1/{route}", params=params)

        yield ask


def test_the_present_is_the_buyers(asking):
    for route in ("fleet", "alerts"):
        assert {row["unit"] for row in asking("SMALL", route).json()["items"]} == {"U"}
        assert asking("SELLER", route).json()["items"] == []
    assert asking("SELLER", "unit", unit="U").status_code == 404
    assert asking("SMALL", "choices").json()["accounts"] == ["SMALL"]


def test_the_past_is_the_sellers(asking):
    for route, name in (("unit", "hour"), ("explanation", "time")):
        assert asking("SELLER", route, unit="U", **{name: at(0)}).status_code == 200
        assert asking("SMALL", route, unit="U", **{name: at(0)}).status_code == 404


@pytest.mark.parametrize(("account", "start", "mw"), [("SELLER", 0, 100), ("SMALL", SALE, 50)])
def test_results_and_samples_stop_at_the_sale(asking, account, start, mw):
    assert [row["start"] for row in asking(account, "results/hours").json()["items"]] == [at(start)]
    series = asking(account, "series", unit="U", start=at(0), end=at(2 * SALE)).json()
    assert set(series["output"]["mw"]) == {mw}
