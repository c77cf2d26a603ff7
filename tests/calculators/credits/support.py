"""A unit with a three-step offer, and short ways to run it."""

from gridtally.models.facts import ReserveEvent, Unit
from tests.support import T0, case, offer, sample

H = 3600
HOURLY_EDITIONS = ("2011", "2012", "2013", "2015")


def unit(technology="steam", **fields):
    return Unit(**{"unit": "U", "pnode": "N", "zone": "BGE", "technology": technology} | fields)


def curve(start=0, end=H, prices=(20, 40, 60), **fields):
    """To 100 MW at $20, to 200 MW at $40, and to 300 MW at $60."""
    return offer(*zip((100, 200, 300), prices, strict=True), start=start, end=end, **fields)


def output(mw, start=0, end=H, **fields):
    return [sample(at, mw, **fields) for at in range(start, end, 300)]


def running(mw, start=0, end=H, **fields):
    """At `mw`, as dispatched."""
    return [*output(mw, start, end, **fields), case(start, mw, output_mw=mw)]


def event(start=1200, end=2400, **fields):
    return ReserveEvent("E", T0 + start, T0 + end, **fields)


def answering(before_mw, after_mw, start=0, end=H, at=1500):
    """The default event starts at 1200, so a move at 1500 is made within its ten minutes."""
    return [*output(before_mw, start, at), *output(after_mw, at, end), case(start, before_mw)]
