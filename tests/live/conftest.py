import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from gridtally.models.whole_market import as_whole_market
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.live.pipeline import Pipeline

MARKET = Scenario(units=24, hours=4, seed=3, sample_s=10, accounts=5)


@pytest.fixture
async def pipeline(broker, tmp_path):
    pipeline = Pipeline(broker, tmp_path)
    yield pipeline
    await pipeline.close()


@pytest.fixture(scope="session")
def market(tmp_path_factory):
    """The input files of a simulated whole market: units, buyers and traders."""
    folder = tmp_path_factory.mktemp("market")
    write_fleet(MARKET, folder, "csv")
    return folder


@pytest.fixture(scope="session")
def replayed(market, tmp_path_factory):
    out = tmp_path_factory.mktemp("replayed")
    replay(market, out, as_whole_market(Rulebook.choose()))
    return out
