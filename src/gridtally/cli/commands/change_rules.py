"""Change the rules by which a Kafka pipeline settles.

Name only what changes: the rest is kept. Running workers and servers follow at once, and each
result that differs is revised. With no flags, the pipeline keeps its choices and takes this
release's editions and default values. Try a change with `gridtally compare` first.
"""

from typing import TYPE_CHECKING

from gridtally.cli.options.declaration import command
from gridtally.cli.options.rules import rules_change_options
from gridtally.cli.options.settings import Flags, settings_options

if TYPE_CHECKING:
    from gridtally.models.rules_change import RulesChange


@command
@rules_change_options
@settings_options()
def run(change: "RulesChange", flags: Flags) -> None:
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.pipeline_log import change_rules
    from gridtally.live.settings import read_settings
    from gridtally.models.editions import Rulebook
    from gridtally.models.rules_change import described

    # Only flags count. A file of settings may still name the rules that the pipeline began with.
    settings = read_settings(flags)
    cluster = Cluster(settings)

    async def changed() -> tuple[Rulebook, Rulebook]:
        await cluster.prepare(create=False)
        await cluster.ensure([cluster.topics.pipeline])
        return await change_rules(cluster, change)

    before, after = run_command(settings, changed())
    if described(before) != described(after):
        print(f"The pipeline settled by {described(before)}.")
        print(f"It now settles by {described(after)}.")
    elif after.changed_days(before):
        print(f"The pipeline now settles by this release's rules for {described(after)}.")
    else:
        print(f"The pipeline already settles by {described(after)}. Nothing was changed.")
