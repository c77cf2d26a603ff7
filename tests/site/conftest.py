import pytest

from tests.site.driving import DrivenSite


@pytest.fixture
def site(tmp_path):
    site = DrivenSite(tmp_path / "site")
    yield site
    site.close()
