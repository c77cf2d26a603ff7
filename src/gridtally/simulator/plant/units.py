"""A plant's units, and the names that PJM, the meter shop and the historian have for them."""

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

Duty: TypeAlias = Literal["base", "regulation", "peak", "standby"]
"""A unit on standby is left out of the awards, and runs only when PJM calls it."""

OWNER, PARTNER = "LAUREL-POWER", "TOWN-ELECTRIC"
PARTNER_SHARE = 0.3
ZONE = "PECO"


class PlantUnit(NamedTuple):
    name: str
    technology: str
    duty: Duty
    min_mw: float
    max_mw: float
    cost: float
    """$/MWh at its minimum."""
    reserve_mw: float = 0
    turbines: tuple[tuple[str, float], ...] = ()
    """The tag of each, and its share of the output. A unit with none has one tag for the whole."""
    number: int = 0

    @property
    def pjm_id(self) -> str:
        return str(73_000_010 + 10 * self.number)

    @property
    def meter(self) -> str:
        return f"RM-{4001 + self.number}"

    @property
    def pnode(self) -> str:
        return str(880_001 + self.number)

    @property
    def is_jointly_owned(self) -> bool:
        return bool(self.turbines)

    @property
    def regulation_mw(self) -> float:
        return round(0.8 * self.max_mw) if self.duty == "regulation" else 0

    @property
    def station_mw(self) -> float:
        """What it draws for itself."""
        return round(0.004 * self.max_mw, 1)

    def curve(self) -> list[tuple[float, float]]:
        """The MW and price of each step of its energy offer. A battery makes none."""
        if self.duty == "regulation":
            return []
        steps = 3 if self.duty == "base" else 2
        mws = np.linspace(self.min_mw, self.max_mw, steps).round().tolist()
        return [(mw, round(self.cost + 9 * step, 2)) for step, mw in enumerate(mws)]


_TURBINES = ("GT1", 0.33), ("GT2", 0.32), ("ST", 0.35)
_STATION = (
    PlantUnit("CC", "combined cycle", "base", 280, 560, 27, reserve_mw=40, turbines=_TURBINES),
    PlantUnit("BATTERY", "battery", "regulation", -20, 20, 0),
    PlantUnit("STEAM", "steam", "base", 180, 420, 33),
    PlantUnit("CT", "combustion turbine", "peak", 50, 90, 52),
    PlantUnit("JET", "combustion turbine", "standby", 24, 44, 118),
)


def plant_units(count: int, random: np.random.Generator) -> list[PlantUnit]:
    """Stations of five, each a little different. The last may be cut short."""
    units = []
    for number in range(count):
        station, place = divmod(number, len(_STATION))
        model, (size, cost) = _STATION[place], random.uniform(0.9, 1.1, 2).tolist()
        units.append(
            model._replace(
                name=f"{model.name}-{station + 1}",
                min_mw=round(model.min_mw * size),
                max_mw=round(model.max_mw * size),
                cost=round(model.cost * cost, 2),
                number=number,
            )
        )
    return units
