"""The probes, and the shipped alert rules on what a worker's metrics really say. No broker."""

import subprocess
import time

import pytest
import yaml
from prometheus_client.parser import text_string_to_metric_families

from gridtally.live.worker.metrics import Metrics
from tests.live.brokers import need
from tests.support import ROOT

RULES = ROOT / "deploy/monitoring/worker.rules.yml"


def working():
    metrics = Metrics(stall_s=120)
    metrics.ready["group"] = True
    metrics.note_kafka(answers=True)
    metrics.moved("partition 0")
    metrics.watermark.labels(0).set(time.time())
    metrics.set_aside.labels(0).set(0)
    metrics.dead_letters.labels("in.telemetry")
    return metrics


def stand_still(metrics, seconds):
    metrics.moved_at["partition 0"] -= seconds


def probes(metrics):
    return metrics.respond("/healthz")[0], metrics.respond("/readyz")[0]


def test_a_part_that_stands_still_is_first_unready_and_then_unhealthy():
    metrics = working()
    assert probes(metrics) == (200, 200)
    stand_still(metrics, 30)
    assert probes(metrics) == (200, 503)
    stand_still(metrics, 100)
    assert metrics.respond("/healthz") == (503, b"stalled: partition 0\n")


def test_recovering_the_same_records_again_is_not_progress():
    metrics = working()
    metrics.recovered_to("partition 0", 7)
    stand_still(metrics, 130)
    metrics.recovered_to("partition 0", 7)
    assert probes(metrics)[0] == 503
    metrics.recovered_to("partition 0", 8)
    assert probes(metrics)[0] == 200


def test_time_without_kafka_does_not_count():
    metrics = working()
    metrics.note_kafka(answers=False)
    stand_still(metrics, 130)
    metrics.note_kafka(answers=True)
    assert probes(metrics)[0] == 200


TROUBLES = {
    "": lambda metrics: None,
    "GridtallyWorkerStalled GridtallyWorkerNotReady": lambda metrics: stand_still(metrics, 130),
    "GridtallyEventTimeBehind": lambda metrics: metrics.watermark.labels(0).dec(7200),
    "GridtallyFactsLost": lambda metrics: metrics.notices.labels("lost").inc(),
    "GridtallyDaySetAside": lambda metrics: metrics.set_aside.labels(0).set(1),
    "GridtallyDeadLetters": lambda metrics: metrics.dead_letters.labels("in.telemetry").inc(),
    "GridtallyConflicts": lambda metrics: metrics.conflicts.inc(),
    "GridtallyRulesNotAdopted": lambda metrics: metrics.newer_rules.set(1),
    "GridtallyNoWorker": None,
}


@pytest.mark.parametrize("alerts", TROUBLES)
def test_each_trouble_fires_its_alert_and_no_other(alerts, tmp_path):
    """Five minutes of a working worker's metrics, and then 62 of the trouble or of none."""
    need("promtool")

    def scraped():
        families = text_string_to_metric_families(metrics.respond("/metrics")[1].decode())
        return {
            sample.name
            + "{"
            + "".join(f'{k}="{v}",' for k, v in sample.labels.items())
            + "}": sample.value
            for family in families
            for sample in family.samples
            if sample.name.startswith("gridtally")
        }

    metrics = working()
    before = scraped()
    if trouble := TROUBLES[alerts]:
        trouble(metrics)
    series = [
        {"series": name, "values": f"{before[name]:f}x4 {f'{after:f}x62' if trouble else 'stale'}"}
        for name, after in scraped().items()
    ]
    firing = [{"labels": f'{{alertname="{name}"}}', "value": 1} for name in alerts.split()]
    query = 'count by (alertname) (ALERTS{alertstate="firing"})'
    check = {
        "expr": query,
        "eval_time": "66m" if "Rules" in alerts else "16m",
        "exp_samples": firing,
    }
    case = {"interval": "1m", "input_series": series, "promql_expr_test": [check]}
    (tmp_path / "case.yml").write_text(yaml.dump({"rule_files": [str(RULES)], "tests": [case]}))
    subprocess.run(["promtool", "test", "rules", tmp_path / "case.yml"], check=True)
