"""One module for each command, found by its presence here.

A module's docstring is the command's summary. It has `arguments(parser)`, and `run(given)`, which
may return an exit status. `run` imports what it needs itself, to keep `--help` quick.
"""
