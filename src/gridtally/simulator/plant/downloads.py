"""A day's prices and events, in the columns of PJM's downloads."""

from datetime import UTC, datetime, tzinfo
from typing import Any

import numpy as np
import pyarrow as pa

from gridtally.models.arrays import Floats
from gridtally.models.clock import EASTERN
from gridtally.models.facts.market import Market
from gridtally.simulator.plant.operations import PlantDay
from gridtally.simulator.plant.units import ZONE

_LMP_FEEDS: dict[Market, str] = {"da": "da_hrl_lmps", "rt": "rt_fivemin_hrl_lmps"}
_SERVICE_FEEDS: dict[Market, str] = {
    "da": "da_ancillary_services",
    "rt": "ancillary_services_fivemin_hrl",
}
_SERVICES = {
    "regulation_capability": "Regulation Capability",
    "regulation_performance": "Regulation Mileage",
    "regulation_mileage_ratio": "Mileage Ratio",
    "synchronized_reserve": "Synchronized Reserve",
}


def downloads(day: PlantDay) -> dict[str, Any]:
    """Arrow tables, by the name of their feed."""
    tables = {}
    for market, feed in _LMP_FEEDS.items():
        starts = day.hours if market == "da" else day.intervals
        times = {
            "datetime_beginning_utc": _spelt(starts, UTC),
            "datetime_beginning_ept": _spelt(starts, EASTERN),
        }
        tables[feed] = _lmps(day, market, times)
        tables[_SERVICE_FEEDS[market]] = _service_prices(day, market, times)
    if events := day.befell("reserve_event"):
        tables["sync_reserve_events"] = pa.table(
            {
                "Event Start": _spelt(np.array([event.start for event in events]), EASTERN),
                "Event End": _spelt(np.array([event.end for event in events]), EASTERN),
                "Synchronized Reserve Zone": ["RTO"] * len(events),
            }
        )
    return tables


def _lmps(day: PlantDay, market: Market, times: dict[str, Any]) -> Any:
    prices = day.prices.nodes[market]
    nodes, periods = prices.energy.shape
    period, node = np.divmod(np.arange(nodes * periods), nodes)
    cents = {
        "system_energy_price": prices.energy,
        "total_lmp": prices.lmp,
        "congestion_price": prices.congestion,
        "marginal_loss_price": prices.loss,
    }
    return pa.table(
        {name: labels.take(period) for name, labels in times.items()}
        | {
            "pnode_id": pa.array([run.unit.pnode for run in day.units]).take(node),
            "pnode_name": pa.array([f"LAUREL {run.unit.name}" for run in day.units]).take(node),
            "type": pa.repeat("GEN", len(node)),
            "zone": pa.repeat(ZONE, len(node)),
        }
        | {f"{name}_{market}": each.T.ravel() / 100 for name, each in cents.items()}
        | _current(len(node))
    )


def _service_prices(day: PlantDay, market: Market, times: dict[str, Any]) -> Any:
    zone = "PJM RTO" if market == "da" else "RTO"
    return pa.concat_tables(
        pa.table(
            times
            | {
                "ancillary_service": pa.repeat(f"{zone} {_SERVICES[service]}", len(cents)),
                "value": cents / 100,
            }
            | _current(len(cents))
        )
        for (service, own_market), cents in day.prices.services.items()
        if own_market == market
    )


def _current(rows: int) -> dict[str, Any]:
    return {"row_is_current": pa.repeat("True", rows), "version_nbr": np.ones(rows, int)}


def _spelt(times: Floats, zone: tzinfo) -> Any:
    """As Data Miner does: `7/21/2026 4:05:00 PM`."""
    moments = (datetime.fromtimestamp(time, zone) for time in times.tolist())
    return pa.array(
        f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:{t.minute:02}:00 {'AP'[t.hour // 12]}M"
        for t in moments
    )
