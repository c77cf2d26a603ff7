"""Faust agents that turn historians' messages into facts.

    historians' topics ─► map ─► internal.points ─► join ─► in.telemetry, in.dispatch, in.signals

The first agent keeps nothing. All that the second keeps follows from the points topic.
"""
