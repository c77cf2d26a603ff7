import shutil

import pytest

from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.billing.month_end.support import write_day


@pytest.fixture(scope="package")
def two_days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two-days")
    for day in (1, 2):
        replay(write_day(folder / str(day), day), folder / "out", Rulebook.choose())
    return folder / "out"


@pytest.fixture
def out(two_days, tmp_path):
    """A ledger of 1 and 2 July, which a test may change."""
    return shutil.copytree(two_days, tmp_path / "out")


@pytest.fixture
def reconcile(gridtally, out, tmp_path):
    def run(text, *flags):
        (tmp_path / "bill.csv").write_text(text if isinstance(text, str) else "\n".join(text))
        return gridtally("reconcile", out, tmp_path / "bill.csv", *flags)

    return run
