import pytest

from gridtally.control_room.web.access import add_token
from gridtally.ledger.replay.run import replay
from gridtally.models.editions import Rulebook
from tests.control_room.web.serving import ACTING, Server, chromium, watched_page, write_world


@pytest.fixture(scope="session")
def world(tmp_path_factory):
    """A ledger of two runs. The second corrects one unit's output, and another's owner."""
    folder = tmp_path_factory.mktemp("world")
    for edits in ({"sold_to": "SECRET-CO", "formula_mw": 108}, {}):
        given = write_world(folder / "input", **edits)
        replay(given, folder / "out", Rulebook.choose(), mode="restate")
    return folder / "out"


@pytest.fixture(scope="package")
def server(world):
    with Server("serve", world) as server:
        yield server.ready()


@pytest.fixture(scope="package")
def guarded(world, tmp_path_factory):
    """A server with tokens. Its own client sees everything."""
    path = tmp_path_factory.mktemp("tokens") / "tokens.toml"
    with Server(
        "serve", world, "--tokens", path, token=add_token(path, "all", None, ACTING)
    ) as server:
        server.tokens, server.alpha = path, add_token(path, "alpha", ["ALPHA"], ACTING)
        yield server.ready()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    with watched_page(browser) as page:
        yield page
