"""The columns of inputs and outputs, from their structs."""

import inspect
from typing import Literal, get_args, get_origin, get_type_hints

from generators.markdown import names, table
from gridtally.inputs.layouts.own import FILE_KINDS
from gridtally.inputs.templates import described
from gridtally.ledger.csv_text import csv_columns
from gridtally.models import doubts
from gridtally.models.descriptions import descriptions, details, summary
from gridtally.models.results import RESULTS
from gridtally.models.results.base import fields_of

FORMS = {"word": "text", "integer": "whole number", "boolean": "true or false"}
LEDGERS_OWN = {"status": "text", "revision": "whole number", "difference": "money"}


def inputs():
    yield (
        "# Inputs\n\n[Files](../loading/files.md) says how these may be saved. Required columns are"
        " in bold. Any may\nadd `version` and `withdrawn`, for"
        " [corrections](../loading/loads.md#corrections-and-conflicts).\n"
    )
    for name, kind in FILE_KINDS.items():
        yield f"\n## {name}\n\n"
        yield from described(kind)


def outputs():
    yield (
        "# Outputs\n\n[Results](../loading/results.md) explains what these files share. `start` is"
        " the start of the\nperiod, and `unit` is empty in a row that is not about one.\n"
    )
    for kind in RESULTS:
        yield f"\n## {kind.NAME}.csv\n"
        if kind.__doc__:
            yield f"\n{inspect.cleandoc(kind.__doc__)}\n"
        yield table(("Column", "Holds", "Means"), _columns(kind)) + details(kind)
    yield "\n## Doubts\n" + table(("In `missing`", "Because", "Notes"), _doubts())


def _columns(kind):
    forms = {field.name: FORMS.get(field.form, field.form) for field in fields_of(kind)}
    hints, said = get_type_hints(kind), descriptions(kind)
    for name in csv_columns(kind):
        choices = get_args(hints[name]) if get_origin(hints.get(name)) is Literal else ()
        holds = names(filter(None, choices)) or (LEDGERS_OWN | forms)[name]
        yield f"`{name}`", holds, summary(said.get(name, ""))


def _doubts():
    notes = {getattr(doubts, name): text for name, text in descriptions(doubts).items()}
    for doubt, meaning in doubts.MEANINGS.items():
        yield f"`{doubt}`", meaning, notes.get(doubt, "")
    conflict = doubts.CONFLICTING + "INPUT"
    yield f"`{conflict}`", doubts.in_words(conflict), notes[doubts.CONFLICTING]
