"""The arithmetic of a running hour, from the same figures that the pages and the alerts show."""

from collections.abc import Iterator

from gridtally.control_room.alerts.conditions import way_back
from gridtally.control_room.alerts.running import Running
from gridtally.control_room.alerts.wording import clock, in_words, megawatts, range_of
from gridtally.explain.part import Part
from gridtally.explain.terms import figure
from gridtally.models.clock import INTERVAL_S


def hour_so_far(running: Running) -> Part:
    lines = [*_present(running), *_deviation(running), *running.notes]
    return Part(f"The hour so far, at {clock(running.at)}", lines)


def _present(running: Running) -> Iterator[str]:
    present, reading, target = running.present, running.reading, running.target
    if present is None or reading is None:
        yield "There is no recent sample, so nothing is projected."
        return
    yield (
        f'Output is {megawatts(reading.mw)}. By the rule "{in_words(present.rule)}", its deviation '
        f"is {'not known' if present.deviation_mw is None else megawatts(present.deviation_mw)}."
    )
    if target:
        yield (
            way_back(running) or f"It is in its target: {range_of(target.low_mw, target.high_mw)}."
        )


def _deviation(running: Running) -> Iterator[str]:
    if (deviation := running.deviation) is None:
        return
    *ended, open_mw = running.so_far_mw
    terms = [figure(abs(mw)) for mw in ended if mw is not None]
    if open_mw is not None:
        terms.append(f"{figure(abs(open_mw))} × {figure(running.at % INTERVAL_S)} s / 300 s")
    yield f"Deviation so far = ({' + '.join(terms) or 0}) / 12 = {figure(deviation.so_far_mwh)} MWh"
    if running.present:
        yield f"Projected, if output holds to the hour's end: {figure(deviation.projected_mwh)} MWh"
