"""A simulated fleet, settled as it runs. No broker is involved."""

import asyncio
import time
from math import inf
from pathlib import Path

from gridtally.calculators import registry
from gridtally.control_room.alerts.running import Assumptions
from gridtally.control_room.web.feeds.own_ledger import OwnLedger
from gridtally.control_room.web.room import Room
from gridtally.ledger.replay.run import settle_both
from gridtally.live.publish import simulated
from gridtally.live.wire.frames import SampleFrame
from gridtally.models.clock import HOUR_S, INTERVAL_S
from gridtally.models.editions import Rulebook
from gridtally.models.facts import Record, ReserveEvent, Sample
from gridtally.simulator.scenario import Scenario
from gridtally.streams.market.stage import MarketStage

_STEP_S = 0.5
_LEAD_IN_S = 120


class SimulatedFeed:
    def __init__(self, out: Path, scenario: Scenario, speed: float) -> None:
        """The room opens just before the first reserve event. The hours until then are history."""
        self.room = Room(out, "simulator", Assumptions())
        self._scenario, self._speed = scenario, speed
        self._live_from = inf

    def open(self) -> None:
        self._ledger = OwnLedger(self.room, Rulebook.choose())
        self._market = MarketStage(registry, self.room.store, self.room.rulebook)

    async def run(self) -> None:
        room, stretches = self.room, simulated(self._scenario)
        held: list[SampleFrame] = []
        while stretch := await room.call(next, stretches, None):
            start, end, batch = stretch
            events = (fact.start - _LEAD_IN_S for fact in batch if isinstance(fact, ReserveEvent))
            self._live_from = min([self._live_from, *events])
            held += [f for f in batch if isinstance(f, SampleFrame) and issubclass(f.kind, Sample)]
            await room.call(
                self._deliver, [f for f in batch if all(f is not h for h in held)], start
            )
            while start < end:
                is_live = start >= self._live_from
                stop = min(start + self._speed * _STEP_S if is_live else self._live_from, end)
                due = [f.take(ripe) for f in held if (ripe := f.starts < stop).any()]
                held = [f.take(later) for f in held if (later := f.starts >= stop).any()]
                await room.call(self._deliver, due, stop)
                if is_live:
                    if room.trouble:
                        await room.look(1)
                        room.trouble = None
                    await asyncio.sleep((stop - start) / self._speed)
                start = stop
            if end + INTERVAL_S > self._live_from or end % HOUR_S == 0:
                await room.call(self._settle, end)
        room.trouble = "The simulation has ended."
        await asyncio.Event().wait()

    def close(self) -> None:
        self._ledger.checkpoint("{}")
        self._ledger.close()

    def _deliver(self, facts: list[SampleFrame | Record], now: float) -> None:
        self.room.take_facts(facts, time.time())
        self.room.fixed_now = now

    def _settle(self, watermark: float) -> None:
        settle_both(self.room.stage, self._market, watermark)
        if watermark % HOUR_S < INTERVAL_S:
            self._ledger.checkpoint("{}")
        self._ledger.commit()
        self.room.note_any_result()
