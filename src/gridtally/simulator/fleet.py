"""The units: what they are, how fast they move, and what they cost."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from gridtally.models.arrays import Floats, Indices, Mask
from gridtally.models.facts import Unit
from gridtally.simulator.scenario import FactColumns, NameColumn, Scenario

ZONES = ["PSEG", "PECO", "BGE", "DOM", "AEP", "COMED"]


class Technology(NamedTuple):
    name: str
    prefix: str
    size_mw: tuple[float, float]
    minimum: float
    """The economic minimum, as a share of the maximum."""
    ramp: float
    """The share of its maximum that it can move in a minute."""
    lag_s: float
    cost: float
    """$/MWh at its minimum."""
    noise: float


STEAM = Technology("steam", "STEAM", (250, 800), 0.45, 0.012, 90, 32, 0.002)
COMBINED = Technology("combined_cycle", "CC", (300, 700), 0.5, 0.025, 60, 38, 0.002)
PEAKER = Technology("ct", "CT", (40, 180), 0.6, 0.12, 30, 72, 0.003)
HYDRO = Technology("hydro", "HYDRO", (40, 250), 0.15, 0.3, 15, 40, 0.002)
WIND = Technology("wind", "WIND", (60, 250), 0.0, 0.2, 60, 0, 0.008)
BATTERY = Technology("battery", "BATT", (10, 40), -1.0, 6.0, 2, 30, 0.001)
DEMAND = Technology("demand", "LOAD", (10, 60), 0.5, 0.15, 45, 70, 0.004)

_MIX = (
    STEAM,
    BATTERY,
    COMBINED,
    PEAKER,
    HYDRO,
    WIND,
    DEMAND,
    STEAM,
    COMBINED,
    PEAKER,
    PEAKER,
    WIND,
)
_FIRST_TO_REGULATE = (BATTERY, HYDRO, COMBINED, STEAM, PEAKER, DEMAND, WIND)

Role: TypeAlias = Literal[
    "standby", "condenser", "not_called", "must_run", "called", "constrained", "voltage"
]
# Of every twelve units of a technology that do not regulate, which one has the role.
_ROLES: tuple[tuple[Role, Technology, int], ...] = (
    ("standby", PEAKER, 1),
    ("condenser", PEAKER, 2),
    ("not_called", PEAKER, 3),
    ("must_run", PEAKER, 4),
    ("called", PEAKER, 5),
    ("constrained", STEAM, 3),
    ("constrained", WIND, 3),
    ("voltage", COMBINED, 2),
)


class SimulatedFleet:
    def __init__(self, scenario: Scenario) -> None:
        random, count = scenario.random("fleet"), scenario.units
        self.count = count
        self.technologies = [_MIX[unit % len(_MIX)] for unit in range(count)]
        self.names = [
            f"{t.prefix}-{n:0{len(str(count))}}" for n, t in enumerate(self.technologies, 1)
        ]

        smallest, largest = self._each("size_mw").T
        self.max_mw = random.uniform(smallest, largest, count).round()
        self.min_mw = (self.max_mw * self._each("minimum")).round()
        self.ramp_mw_per_s = self.max_mw * self._each("ramp") / 60
        self.lag_s = self._each("lag_s") * random.uniform(0.7, 1.5, count)
        self.cost = (self._each("cost") * random.uniform(0.85, 1.2, count)).round(2)
        self.noise_mw = self.max_mw * self._each("noise")

        # Two units share each plant, and with it a bus, a price and an account.
        self.plant: Indices = np.arange(count) // 2
        self.pnodes = [f"NODE-{plant + 1}" for plant in range(int(self.plant[-1]) + 1)]
        self.plant_zone = random.integers(len(ZONES), size=len(self.pnodes))

        wanted = round(count / 5) if scenario.regulating is None else scenario.regulating
        order = np.argsort([_FIRST_TO_REGULATE.index(t) for t in self.technologies], kind="stable")
        self.regulates = np.isin(np.arange(count), order[:wanted])
        self.on_regd = self.of(BATTERY)
        self.regulation_mw = self.regulates * (
            self.max_mw * np.where(self.on_regd, 0.8, 0.08)
        ).round(1)
        self.regulation_delay_s = np.minimum(self.lag_s, 120) // 2 * 2
        self.regulation_gain = random.uniform(0.8, 1.0, count) ** np.where(self.on_regd, 0.2, 1)

        free = ~self.regulates
        self._roles: dict[Role, Mask] = {role: np.zeros(count, bool) for role, _, _ in _ROLES}
        for role, technology, place in _ROLES:
            self._roles[role][np.flatnonzero(free & self.of(technology))[place::12]] = True
        self.on_duty = self.has(*self._roles)
        # So that, whatever the seed, one has a margin to lose and the others run at a loss.
        self.cost[self.has("not_called")] = 25.0
        self.cost[self.has("must_run", "called")] = 110.0
        self.self_scheduled = free & ~self.on_duty & self.of(STEAM) & (random.random(count) < 0.2)
        self.tier1 = free & self.of(STEAM) & ~self.self_scheduled
        carries = (free & self.of(COMBINED, HYDRO, DEMAND)) | self.has("condenser")
        self.reserve_mw = carries * (self.max_mw * 0.12).round()
        # The first unit to carry reserve always falls short, so that a demo has one that does.
        self.reserve_delivered = random.uniform(0.95, 1.3, count)
        self.reserve_delivered[np.flatnonzero(self.reserve_mw)[::4]] *= 0.45

    def of(self, *technologies: Technology) -> Mask:
        return np.array([technology in technologies for technology in self.technologies])

    def has(self, *roles: Role) -> Mask:
        return np.asarray(np.any([self._roles[role] for role in roles], axis=0))

    def named(self, units: Indices | None = None) -> NameColumn:
        return NameColumn(self.names, np.arange(self.count) if units is None else units)

    def frame(self) -> FactColumns:
        return Unit, {
            "unit": self.named(),
            "account": np.array([f"OWNER-{plant // 4 + 1}" for plant in self.plant]),
            "pnode": NameColumn(self.pnodes, self.plant),
            "zone": NameColumn(ZONES, self.plant_zone[self.plant]),
            "bus": np.array([f"BUS-{plant + 1}" for plant in self.plant]),
            "kind": np.where(self.of(DEMAND), "demand", "generator"),
            "technology": np.array([technology.name for technology in self.technologies]),
        }

    def _each(self, field: str) -> Floats:
        return np.array([getattr(technology, field) for technology in self.technologies], float)
