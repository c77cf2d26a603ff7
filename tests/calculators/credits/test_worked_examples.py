"""Each page's example settles to the dollars that the page works out."""

import re

import pytest

from tests.calculators.credits.support import H, answering, curve, event, output, running, unit
from tests.calculators.credits.test_regulation_since_2018 import asked, giving, priced
from tests.support import (
    ROOT,
    Settled,
    assignment,
    condition,
    lmp,
    schedule,
    service_offer,
    service_price,
)

EXAMPLES = {
    "regulation": [
        [giving(2), asked(performance=2), service_offer("regulation", 30)],
        priced("regulation_mileage_ratio", 3),
    ],
    "make-whole": [
        curve(0, 6 * H, start_up_cost=1000, no_load_cost=200),
        [output(0, -H, 0), running(150, 0, 6 * H), schedule(150, 0, 4 * H)],
        [lmp("da", 25, 0, 4 * H), lmp("rt", 20, 0, 6 * H)],
    ],
    "lost-opportunity": [curve(), running(150), lmp("rt", 70), condition("reduced")],
    "reserves": [
        [assignment("synchronized_reserve", 20), service_price("synchronized_reserve", 8)],
        [event(), answering(100, 115)],
    ],
}


@pytest.mark.parametrize("page", EXAMPLES)
def test_the_example(page):
    text = (ROOT / f"docs/tariff/{page}.md").read_text().split("# An example\n")[-1]
    worked = dict(re.findall(r"^\| `(\w+)` \| .+ \| ([\d,]+\.\d\d) \|$", text, re.MULTILINE))
    edition = "2018" if page == "reserves" else "2025"
    lines = Settled(unit(), EXAMPLES[page], edition=edition).lines
    assert worked
    assert {line.item: f"{line.amount:,}" for line in lines if line.item in worked} == worked
