"""What a ledger remembers of how its files were read, so that later runs need not be told again."""

from collections.abc import Collection, Mapping
from typing import Self

from msgspec import Struct
from msgspec.structs import asdict, replace

from gridtally.inputs.conventions import UNSTATED, Conventions, DateOrder
from gridtally.inputs.layouts.tags import Tag
from gridtally.inputs.mappings import TableMapping


class Remembered(Struct, frozen=True):
    conventions: Conventions = UNSTATED
    tags: tuple[Tag, ...] = ()
    mappings: dict[str, TableMapping] = {}
    date_orders: dict[str, DateOrder | None] = {}
    """By a digest of a table's header. None if its files have had both orders."""

    def completed(self, given: Conventions) -> Conventions:
        """`given`, with the remembered value of each flag that it leaves out."""
        return replace(self.conventions, **{n: v for n, v in asdict(given).items() if v})

    def updated(
        self,
        conventions: Conventions,
        tags: Collection[Tag],
        mappings: Mapping[str, TableMapping],
        date_orders: Mapping[str, DateOrder | None],
    ) -> Self:
        """`--signal` is not kept, since the next workbook may well hold the other one."""
        names, measures = {t.tag.casefold() for t in tags}, {(t.unit, t.measure) for t in tags}
        kept = (
            tag
            for tag in self.tags
            if tag.tag.casefold() not in names and (tag.unit, tag.measure) not in measures
        )
        return replace(
            self,
            conventions=replace(conventions, signal=None),
            tags=(*kept, *(tag for tag in tags if not tag.withdrawn)),
            mappings={**self.mappings, **mappings},
            date_orders=dict(date_orders),
        )
