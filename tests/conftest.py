import pytest

from gridtally.cli.main import main
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.support import Ran

pytest_plugins = ["tests.live.brokers"]


def pytest_addoption(parser):
    parser.addoption("--slow", action="store_true", help="also run the tests marked slow")
    parser.addoption("--kills", type=int, default=4, help="how often to kill a live worker")
    parser.addoption("--faults", type=int, help="how many faults to put three brokers through")
    parser.addoption("--fault-minutes", type=float, help="start no fault after this long")
    parser.addoption("--fault-seed", type=int, default=1, help="which faults, and in what order")


def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.get_closest_marker("slow") and not config.getoption("--slow"):
            item.add_marker(pytest.mark.skip(reason="it is slow; pass --slow to run it"))


@pytest.fixture
def gridtally(capsys):
    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return Ran(status, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def fleet(tmp_path_factory):
    """The input files of a simulated fleet. Tests must not change them."""
    folder = tmp_path_factory.mktemp("fleet")
    write_fleet(Scenario(units=24, hours=4, seed=3, sample_s=10), folder, "csv")
    return folder
