"""Prometheus metrics, of the units that a scope may see."""

from collections.abc import Callable, Iterator
from decimal import Decimal

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from gridtally.control_room.web.access import Scope
from gridtally.control_room.web.room import Room
from gridtally.control_room.web.views.alerts import alerts
from gridtally.control_room.web.views.fleet import UnitNow, units_now
from gridtally.control_room.web.views.status import status

_OF_UNITS: dict[str, tuple[str, Callable[[UnitNow], float | Decimal | None]]] = {
    "output_megawatts": (
        "The last sample; absent while it is stale",
        lambda u: u.mw if u.fresh else None,
    ),
    "basepoint_megawatts": ("The basepoint of the open interval", lambda u: u.basepoint_mw),
    "deviation_mwh": (
        "Deviation so far this hour",
        lambda u: u.deviation.so_far_mwh if u.deviation else None,
    ),
    "projected_deviation_mwh": (
        "Deviation at the end of the hour, if the present one holds",
        lambda u: u.deviation.projected_mwh if u.deviation else None,
    ),
    "regulation_score": (
        "The score so far this hour",
        lambda u: u.regulation.score if u.regulation else None,
    ),
    "capacity_shortfall_megawatts": (
        "Short of what is expected, during an assessment interval",
        lambda u: u.capacity.shortfall_mw if u.capacity else None,
    ),
    "projected_risk_dollars": ("Dollars at risk this hour", lambda u: u.dollars_at_risk),
    "data_age_seconds": ("The age of the last sample", lambda u: u.age_s),
}


def metrics(room: Room, scope: Scope, trouble: str | None) -> bytes:
    registry = CollectorRegistry()
    registry.register(_Snapshot(list(_families(room, scope, trouble))))
    return generate_latest(registry)


class _Snapshot(Collector):
    def __init__(self, families: list[GaugeMetricFamily]) -> None:
        self._families = families

    def collect(self) -> list[GaugeMetricFamily]:
        return self._families


def _families(room: Room, scope: Scope, trouble: str | None) -> Iterator[GaugeMetricFamily]:
    yield GaugeMetricFamily("gridtally_feed_up", "1 if the feed is delivering", trouble is None)
    yield GaugeMetricFamily("gridtally_clock_seconds", "The time shown, since 1970", room.now)
    if scope.accounts is None:
        yield GaugeMetricFamily("gridtally_viewers", "Open event streams", room.viewers)

    states = GaugeMetricFamily("gridtally_units", "Units in each state", labels=["state"])
    for state, count in room.view(status, scope, trouble).states.items():
        states.add_metric([state], count)
    yield states

    labels = ["kind", "severity", "account", "unit"]
    opened = GaugeMetricFamily("gridtally_alert_open", "1 for each open alert", labels=labels)
    shelved = GaugeMetricFamily("gridtally_alert_shelved", "1 for each shelved one", labels=labels)
    for alert in alerts(room, scope, "open", None):
        (opened if alert.calls else shelved).add_metric([getattr(alert, n) for n in labels], 1)
    yield from (opened, shelved)

    for name, (meaning, value_of) in _OF_UNITS.items():
        family = GaugeMetricFamily(f"gridtally_unit_{name}", meaning, labels=["account", "unit"])
        for unit in room.view(units_now, scope):
            if (value := value_of(unit)) is not None:
                family.add_metric([unit.account, unit.unit], float(value))
        yield family
