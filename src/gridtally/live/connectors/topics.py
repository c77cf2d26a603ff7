"""The topics that the gateway and the sink add to a pipeline."""

from gridtally.live.topics import FOREVER, VERSION, Topic

POINTS_KEPT_DAYS = 14
"""How long the gateway can join a late value with the other tags of its unit."""


def historian(prefix: str) -> Topic:
    """One partition, so that a correction follows the value that it corrects."""
    return Topic(
        f"{prefix}.{VERSION}.in.historian",
        "1",
        14,
        "Tagged values, for the gateway, which makes it",
    )


def points(prefix: str) -> Topic:
    """A value may hold for a day, so the topic outlasts the values that can still be joined."""
    return Topic(
        f"{prefix}.{VERSION}.internal.points",
        "1",
        POINTS_KEPT_DAYS + 2,
        "The values that the gateway has mapped",
    )


def daily_totals(prefix: str) -> Topic:
    return Topic(
        f"{prefix}.{VERSION}.out.daily-totals",
        "1",
        FOREVER,
        "Accounts' totals, from the sink, which makes it",
    )
