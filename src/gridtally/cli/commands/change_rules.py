"""Change the rules by which a Kafka pipeline settles.

Running workers follow at once, and revise each result that differs. With no flags, the pipeline
takes this release's default rules. Try them with `gridtally compare` first.
"""

from argparse import ArgumentParser, Namespace

from gridtally.cli.kafka_options import add_kafka, add_pipeline_rules, rulebook_of


def arguments(parser: ArgumentParser) -> None:
    add_pipeline_rules(parser)
    add_kafka(parser)


def run(given: Namespace) -> None:
    from gridtally.live.cluster import Cluster, run_command
    from gridtally.live.pipeline_log import PipelineRules, change_rules
    from gridtally.live.settings import read_settings

    settings = read_settings(vars(given))
    rulebook, cluster = rulebook_of(settings), Cluster(settings)

    async def changed() -> tuple[PipelineRules, PipelineRules]:
        await cluster.prepare(create=False)
        await cluster.ensure([cluster.topics.pipeline])
        return await change_rules(cluster, rulebook)

    before, after = run_command(settings, changed())
    if before is after:
        print(f"The pipeline already settles by {after.choice}. Nothing was changed.")
    elif before.choice == after.choice:
        print(f"The pipeline now settles by this release's rules for {after.choice}.")
    else:
        print(f"The pipeline settled by {before.choice}, and now settles by {after.choice}.")
        print("Give each worker the same flags before it next starts.")
