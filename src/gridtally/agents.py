"""Your own Faust agent on gridtally's results.

    app = App("alarms")

    @app.on(Line)
    async def large(messages: list[ResultMessage[Line]]) -> None:
        ...

    app.run()

A batch is acked once the function returns. If it raises, it is called again with the same batch.
A message may come twice, and an old revision after a newer one.
"""

from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from gridtally.live.connectors.faust_app import AckingApp
from gridtally.live.connectors.revisions import ResultMessage, decoded
from gridtally.live.settings import read_settings
from gridtally.models.errors import UserError
from gridtally.models.results import RESULTS, EventResponse, Hour, Interval, Line, Result

__all__ = ["KINDS", "App", "EventResponse", "Hour", "Interval", "Line", "ResultMessage"]

KINDS: dict[str, type[Result]] = {kind.NAME: kind for kind in RESULTS}
"""Every kind of result, by the name of its CSV file."""

_Function = TypeVar("_Function", bound=Callable[[list[Any]], Awaitable[None]])


class App(AckingApp):
    """A `faust.App`. Processes with one name share the work, and resume where it stopped."""

    def __init__(self, name: str, **settings: object) -> None:
        """`settings` are the worker's, and outrank the environment and its TOML file."""
        super().__init__(name, read_settings(settings))

    def on(self, kind: type[Result] | str) -> Callable[[_Function], _Function]:
        """Make an agent of an async function that takes a list of `ResultMessage`."""
        wanted = KINDS.get(kind) if isinstance(kind, str) else kind
        if wanted is None or wanted not in RESULTS:
            raise UserError(f"{kind} is not a kind of result; expected one of {', '.join(KINDS)}")

        def add(function: _Function) -> _Function:
            async def handle(records: list[Any]) -> None:
                if messages := await decoded(self.cluster, records):
                    await function(messages)

            name = f"{function.__name__} on {wanted.NAME}"
            self.each_batch(name, [self.cluster.topics.output(wanted)], handle)
            return function

        return add
