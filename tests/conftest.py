import pytest

from gridtally.cli.main import main
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.support import Ran


def pytest_addoption(parser):
    parser.addoption("--kills", type=int, default=4, help="how often to kill a live worker")
    parser.addoption("--faults", type=int, help="how many faults to put three brokers through")
    parser.addoption("--fault-minutes", type=float, help="start no fault after this long")
    parser.addoption("--fault-seed", type=int, default=1, help="which faults, and in what order")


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
