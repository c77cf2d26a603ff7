"""Reading rows that came from Data Miner's API, by the layouts that read its downloads."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.formats.json_file import table_of
from gridtally.inputs.formats.sources import Input
from gridtally.inputs.intake import Intake
from gridtally.inputs.layouts.layout import ParsedFacts
from gridtally.inputs.layouts.nodes import Node
from gridtally.models.progress import quiet


class Reply(NamedTuple):
    facts: list[ParsedFacts]
    """Only the rows that each marks `good` count."""
    problems: list[str]


def read_reply(
    feed: str, items: Iterable[Mapping[str, object]], pnodes: Iterable[str] = ()
) -> Reply:
    """`feed` is Data Miner's name for it. Of LMPs only `pnodes` are kept, if any are given."""
    table, found = table_of(items), list[ParsedFacts]()
    if not len(table):
        return Reply([], [])
    nodes = {pnode: Node(pnode) for pnode in pnodes}
    intake = Intake(UNSTATED, {Node: nodes}, lambda _, facts: found.append(facts))
    intake.read([Input(f"{feed}.json", table)], quiet)
    problems = [*intake.bad_files.listing(), *intake.bad_rows.listing()]
    problems += [] if intake.readings else intake.ignored.listing()
    return Reply([facts for facts in found if facts.good.any()], problems)
