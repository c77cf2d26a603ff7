"""A line's basis is the weakest of the terms that moved its amount."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import get_args

from gridtally.models.arrays import Mask
from gridtally.models.results.base import Basis
from gridtally.streams.rules.items import Item


def by_basis(item: Item, moved: Mapping[Basis, Mask]) -> Iterator[Item]:
    """The item in parts. `moved` says, for each basis, which lines a term of that basis moved."""
    for basis in reversed(get_args(Basis)):
        if basis in moved and (item.listed & moved[basis]).any():
            yield replace(item.only(moved[basis]), basis=basis)
            item = item.only(~moved[basis])
    yield item
