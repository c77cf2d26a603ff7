"""Where the room's facts and results come from."""

from typing import Protocol

from gridtally.control_room.web.room import Room


class Feed(Protocol):
    room: Room

    def open(self) -> None:
        """Attach the room to its ledger. This and `close` run on the room's thread."""

    async def run(self) -> None:
        """Deliver until cancelled."""

    def close(self) -> None: ...
