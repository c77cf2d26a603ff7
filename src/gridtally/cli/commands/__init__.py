"""One module for each command, found by its presence here.

The module's docstring is the command's help. Its `run` is decorated with `@command`, may return an
exit status, and imports what it needs itself, to keep `--help` quick.
"""
