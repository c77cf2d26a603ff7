"""The credit panel and its alerts, on a ledger that grows while it is served."""

import pytest
from playwright.sync_api import expect

from gridtally.control_room.web.access import add_token
from tests.control_room.web.serving import SCRIPT, Server, chromium, eventually, watched_page
from tests.support import write_files

DAY = "2024-07-30,2024-07-31"


@pytest.fixture
def settle(gridtally, tmp_path):
    """An hour of load at $10. Each account's working limit is $750."""

    def run(alpha_mw):
        hour = "2024-07-30T14:00,2024-07-30T15:00"
        accounts = {"ALPHA": alpha_mw, "SECRET-CO": 200, SCRIPT: 1}
        loads = (f"{name},PECO,{hour},{mw}" for name, mw in accounts.items())
        profiles = (f"{name},{DAY},1000000,1000" for name in accounts)
        given = write_files(
            tmp_path / "in",
            loads="\n".join(["account,zone,start,end,rt_mw", *loads]),
            lmps=f"pnode,market,start,end,lmp\nPECO,rt,{hour},10",
            credit_profiles="\n".join(["account,start,end,net_worth,collateral", *profiles]),
        )
        ran = gridtally("replay", given, "--out", tmp_path / "out", "--whole-market", "--restate")
        assert ran.status == 0, ran.err
        return tmp_path / "out"

    return run


def test_an_account_is_warned_before_its_limit_and_sees_only_its_own(settle, tmp_path):
    tokens = tmp_path / "tokens.toml"
    token = add_token(tokens, "alpha", ["ALPHA"])
    with Server("serve", settle(50), "--tokens", tokens, token=token) as server:
        server.ready()

        def alerts():
            return [(a["kind"], a["account"]) for a in server.json("alerts")["items"]]

        (row,) = server.json("credit", day="2024-07-30")["items"]
        assert (row["account"], row["unbilled"], row["headroom"]) == ("ALPHA", "500.00", "250.00")
        assert alerts() == []
        hidden = {"account": "SECRET-CO", "item": "credit_exposure", "time": "2024-07-30T14:00"}
        assert server.client.get("/api/v1/explanation", params=hidden).status_code == 404
        for mw, kinds in ((65, ["credit_near"]), (80, ["credit_over"]), (10, [])):
            settle(mw)
            eventually(lambda kinds=kinds: alerts() == [(kind, "ALPHA") for kind in kinds])


def test_the_panel_leads_to_the_arithmetic(settle):
    with (
        Server("serve", settle(65)) as server,
        chromium() as browser,
        watched_page(browser) as page,
    ):
        page.goto(f"{server.ready().url}/#/settlement?first_day=2024-07-30&last_day=2024-07-30")
        rows = page.locator("section.panel", has_text="Credit exposure").locator("tbody tr")
        expect(rows).to_contain_text(["Over", "Near", SCRIPT])
        figures = "86.7% $0.00 $650.00 $0.00 $750.00 $100.00"
        expect(rows.nth(1)).to_contain_text(figures, use_inner_text=True)
        page.get_by_role("link", name="Exposure of ALPHA").click()
        expect(page.get_by_label("Explanation")).to_contain_text("max(0 + 0 + 1000 − 0, 0) × 0.75")
