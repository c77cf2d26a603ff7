import uuid

import pytest

from tests.site.driving import DrivenSite
from tests.site.receivers import Mailbox, Webhook


@pytest.fixture(autouse=True)
def no_key(monkeypatch):
    """So that no test can ask PJM."""
    monkeypatch.delenv("GRIDTALLY_PJM_KEY", raising=False)


@pytest.fixture
def site(tmp_path):
    site = DrivenSite(tmp_path / "site")
    yield site
    site.close()


@pytest.fixture
def mailbox():
    with Mailbox() as found:
        yield found


@pytest.fixture
def webhook():
    with Webhook() as found:
        yield found


@pytest.fixture
def kafka(broker):
    """The settings that put a site on Kafka, with topics of its own."""
    return {"broker": broker.address, "prefix": f"t{uuid.uuid4().hex[:8]}", "partitions": 2}


@pytest.fixture(params=["alone", "on_kafka"])
def settings(request):
    return request.getfixturevalue("kafka") if request.param == "on_kafka" else {}
