import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.whole_market import as_whole_market
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """A whole market's input and output, across a midnight. Tests must not change them."""
    given, out = tmp_path_factory.mktemp("market"), tmp_path_factory.mktemp("settled")
    write_fleet(Scenario(units=36, hours=14, seed=3, sample_s=60, accounts=16), given, "csv")
    replay(given, out, as_whole_market(Rulebook.choose()))
    return given, out
