"""Further explanations, found by their presence here.

A module has `parts(db, rulebook, name, time)`, which yields a `Part` for whatever it can say about
`name` at `time`. The name is as the user gave it, and need not be a unit's.
"""
