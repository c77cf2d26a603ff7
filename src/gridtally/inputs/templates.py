"""What `init` writes: drafts from the user's files, templates, and a guide to the columns."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count

from gridtally.inputs.conventions import UNSTATED
from gridtally.inputs.drafts import Draft, draft
from gridtally.inputs.formats.batches import Source
from gridtally.inputs.formats.msrs import by_position, is_from_pjm, likely_header
from gridtally.inputs.formats.sources import Input, Opener, Place
from gridtally.inputs.layouts.historian import tags_seen
from gridtally.inputs.layouts.layout import Context
from gridtally.inputs.layouts.own import FILE_KINDS, kind_named
from gridtally.inputs.layouts.recognition import recognise
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.mappings import holds_mappings, read_mappings
from gridtally.inputs.problems import UnreadableError
from gridtally.inputs.register_drafts import RegisterSurvey
from gridtally.inputs.remembered import Remembered
from gridtally.inputs.report_drafts import report_drafts
from gridtally.models.columns import COMMON, Column, columns_of, subject_fields
from gridtally.models.descriptions import descriptions, details, summary
from gridtally.models.facts import KINDS, Alias, Dispatch, Fact, MeterReading, Telemetry, Unit

_INTRODUCTION = """# The columns of gridtally's input files

Give only the files that you have data for. PJM's downloads and historian exports are read as they
are. `gridtally check` says what each was taken for.

A time with no offset is Eastern prevailing time. A span includes its start and excludes its end.
Any file may add a `version` column: a higher version corrects a lower one.
"""


class Survey:
    """The tables of a folder that nothing reads yet. One that is damaged is left for `check`."""

    def __init__(self, inputs: Sequence[Input], remembered: Remembered) -> None:
        self.drafts: dict[str, Draft] = {}
        """By the name that each mapping would have."""
        self.taken = {kind_named([given.name]) for given in inputs}
        self.taken |= {Tag, Unit, Alias} if remembered.tags else set()
        self.dollars: list[str] = []
        """The headings of the dollars in PJM's reports."""
        self._tags: dict[str, str] = {}
        self._mappings, self._register = dict(remembered.mappings), RegisterSurvey()
        for given in filter(holds_mappings, inputs):
            with suppress(UnreadableError):
                self._mappings |= read_mappings(given)
        opener = Opener(lambda _: True, self._look_at, lambda *_: None, None)
        for given in inputs:
            opener.open(given)

    def templates(self, kinds: Iterable[str]) -> dict[str, list[list[str]]]:
        """The rows of each file, by name: drafts, and a bare header for each other of `kinds`.

        There is none for a kind that the folder has a file of.
        """
        wanted = (FILE_KINDS[name] for name in kinds)
        rows = {kind: [[column.name for column in _columns(kind)]] for kind in wanted}
        drafts: dict[type[Fact], list[list[str]]] = {
            Unit: self._register.unit_rows(),
            Alias: self._register.alias_rows(),
            Tag: self._register.tag_rows(self._tags.values()) * bool(self._tags),
        }
        rows |= {kind: drafted for kind, drafted in drafts.items() if drafted}
        return {f"{kind.NAME}.csv": rows[kind] for kind in rows if kind not in self.taken}

    def _look_at(self, place: Place, source: Source) -> None:
        header = likely_header(source.headings) if source.headings else None
        report = by_position(header, []) if header and is_from_pjm(header) else None
        if report and report.has("billing_line_item_name"):
            return
        if header and not report:
            with suppress(UnreadableError):
                self._register.look_at(source, header, lists_units=kind_named(place.labels) is Unit)
        self.dollars += (cell for cell in (report.cells if report else ()) if cell.endswith("($)"))
        try:
            read = recognise(source.headings, Context(place, UNSTATED, {}, self._mappings))
            self.taken |= {KINDS.get(layout.title.partition(",")[0]) for _, layout in read}
            is_mapped = any("mapping" in layout.title for _, layout in read)
            for each in (
                report_drafts(place, report, known=True) if report and not is_mapped else ()
            ):
                self._keep(each)
        except UnreadableError:
            tags, found = tags_seen(source), draft(place, source.headings)
            if report:
                guesses = list(report_drafts(place, report, known=False))
                is_surer = found and not found.lacks and all(each.lacks for each in guesses)
                for each in [found] if found and is_surer else guesses:
                    self._keep(each)
                return
            # What may be a historian's export is one, unless it is plainly a meter's.
            if found and (not tags or (found.holds == MeterReading.NAME and not found.lacks)):
                self._keep(found)
            else:
                self.taken |= {Telemetry, Dispatch} if tags else set()
                for tag in tags:
                    self._tags.setdefault(tag.casefold(), tag)

    def _keep(self, found: Draft) -> None:
        """Files of one layout share a mapping."""
        if all(found.lines[1:] != other.lines[1:] for other in self.drafts.values()):
            names = (found.holds + f"_{n}" * (n > 1) for n in count(1))
            name = next(n for n in names if n not in self.drafts and n not in self._mappings)
            self.drafts[name] = found
        if not found.lacks:
            self.taken.add(KINDS[found.holds])


def column_guide(kinds: Iterable[str]) -> Iterator[str]:
    yield _INTRODUCTION
    for name, kind in {name: FILE_KINDS[name] for name in (*kinds, Tag.NAME)}.items():
        yield f"\n## {name}.csv\n\n"
        yield from described(kind)


def described(kind: type[Fact]) -> Iterator[str]:
    """One input, in Markdown. The reference page of inputs is made of these too."""
    if kind.__doc__:
        yield inspect.cleandoc(kind.__doc__) + "\n\n"
    yield "| Column | Holds | If empty | Means |\n| --- | --- | --- | --- |\n"
    for column in _columns(kind):
        name = f"**`{column.name}`**" if column.required else f"`{column.name}`"
        meaning = summary(descriptions(kind).get(column.name, ""))
        yield f"| {name} | {_holds(column)} | {_if_empty(column)} | {meaning} |\n"
    yield details(kind)
    identity = dict.fromkeys((*subject_fields(kind), *kind.KEY))
    yield f"\nA row is identified by {', '.join(f'`{name}`' for name in identity)}.\n"


def _columns(kind: type[Fact]) -> list[Column]:
    return [column for column in columns_of(kind).values() if column.name not in COMMON]


def _holds(column: Column) -> str:
    if column.form == "choice":
        return ", ".join(f"`{choice}`" for choice in column.choices)
    if column.form in ("number", "integer"):
        low = f"above {column.low:,} and up" if column.low_excluded else f"from {column.low:,}"
        return f"a {'whole ' * (column.form == 'integer')}number {low} to {column.high:,}"
    return {"text": "a name", "time": "a time", "boolean": "`true` or `false`"}[column.form]


def _if_empty(column: Column) -> str:
    if column.required and not column.nullable:
        return "an error"
    if column.form == "time" and column.default:
        return "no end"
    if column.default in (None, ""):
        return "not given"
    return f"`{str(column.default).lower() if column.form == 'boolean' else column.default}`"
