"""The credits that are settled an operating day at a time, because their hours bear on each other.

Each module gathers the facts of one kind of credit, and yields `Item`s. `day` lists them.
"""
