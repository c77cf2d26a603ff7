"""The simulated fleet's credits, as a worker meets their facts and as `replay` does."""

from math import inf

from gridtally.inputs.folder import Folder
from gridtally.models.clock import parse_time
from gridtally.models.progress import quiet
from gridtally.models.results import Line
from gridtally.simulator.files import write_fleet
from gridtally.simulator.scenario import Scenario
from tests.support import day_items, emitted, new_stage


def latest(revisions):
    last = {(type(revision.result), revision.result.key): revision for revision in revisions}
    return {(revision.result, revision.status) for revision in last.values() if revision.counted}


def test_five_minutes_at_a_time_across_midnight_ends_as_one_pass_does(tmp_path):
    start = int(parse_time("2022-07-21T23:00"))
    write_fleet(Scenario(units=24, hours=2, start=start, sample_s=60), tmp_path, "csv")
    with Folder() as folder:
        folder.read(tmp_path, quiet)
        records = [record for kind in folder.records.values() for record in kind.values()]
        tables = [
            table for kind in folder.spills for group in folder.groups(kind) for table in group
        ]
    stage = new_stage()
    revisions = emitted(stage, records, watermark=start)
    for now in range(start + 300, start + 7201, 300):
        arriving = [t.take((t.starts >= now - 300) & (t.starts < now)) for t in tables]
        revisions += emitted(stage, [table for table in arriving if len(table)], watermark=now)
    provisional = {r.result.item for r in revisions if isinstance(r.result, Line)}
    revisions += emitted(stage, watermark=inf)
    assert provisional >= day_items()
    assert latest(revisions) == latest(emitted(new_stage(), records, tables))
