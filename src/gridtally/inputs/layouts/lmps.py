"""LMPs from Data Miner 2 and from the gridstatus library."""

from collections.abc import Iterator

import numpy as np

from gridtally.inputs.cells import Distinct
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.feed import feed, is_named, named_day_ahead, versions
from gridtally.inputs.layouts.layout import Context, Layout, ParsedFacts, facts_of
from gridtally.inputs.layouts.nodes import node_fields
from gridtally.inputs.layouts.periods import Periods
from gridtally.inputs.problems import UnreadableError, quoted
from gridtally.inputs.rows import OPTIONAL_TEXT, FileRows, where
from gridtally.models.columns import columns_of
from gridtally.models.facts import Lmp

_FIELDS = {"lmp": "total_lmp", "congestion": "congestion_price", "loss": "marginal_loss_price"}
_MARKETS = {"da": "day-ahead", "rt": "real-time"}


def data_miner_lmps(header: Heading, context: Context) -> Layout | None:
    markets = [market for market in _MARKETS if header.has(f"total_lmp_{market}")]
    if not markets or not header.first("pnode_id", "pnode_name"):
        return None
    nodes = _Nodes(context, list(header.positions("pnode_id", "pnode_name")))
    # The settled feeds describe each node in full, as the verified do, and have no versions.
    unversioned = not header.first("version_nbr", "row_is_current")
    is_settled = unversioned and (len(markets) > 1 or header.has("voltage", "equipment"))
    is_unverified = unversioned and header.has("type") and not header.first("pnode_id", "voltage")
    rank = _rank(context, is_settled, header.has("occ_check") or is_unverified)

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        for part, pnodes in nodes.wanted(rows):
            shared = periods.read(part, hourly="da" in markets) | {
                "version": versions(part),
                "source_rank": rank,
            }
            for market in markets:
                prices = {
                    field: part.numbers(f"{name}_{market}", columns_of(Lmp)[field])
                    for field, name in _FIELDS.items()
                }
                yield facts_of(Lmp, part, {"pnode": pnodes, "market": market, **shared, **prices})

    columns = [f"{name}_{market}" for market in markets for name in _FIELDS.values()]
    title = f"Data Miner {' and '.join(_MARKETS[market] for market in markets)} LMPs"
    title += f" ({rank})" * (rank != "verified")
    return feed(title, header, context, [*nodes.columns, *columns], facts)


def gridstatus_lmps(header: Heading, context: Context) -> Layout | None:
    names = header.positions("location_id", "location", "location_name", "location_short_name")
    # The settled frames, and the hourly unverified one, have no column for the market.
    is_settled = header.has("voltage", "equipment") and not header.has("market")
    is_unverified = header.has("location", "location_type") and not header.first(
        "market", "location_id"
    )
    endings = {f"_{market}": market for market in _MARKETS if header.has(f"lmp_{market}")}
    if header.has("lmp") and (header.has("market") or is_settled or is_unverified):
        endings = {"": "da" if named_day_ahead(context) else "rt"}
    if not (names and endings):
        return None
    nodes, rank = _Nodes(context, list(names)), _rank(context, is_settled, is_unverified)

    def facts(rows: FileRows, periods: Periods) -> Iterator[ParsedFacts]:
        for part, pnodes in nodes.wanted(rows):
            shared = {"pnode": pnodes, "source_rank": rank, **periods.read(part)}
            for ending, market in endings.items():
                prices = {f: part.numbers(f + ending, columns_of(Lmp)[f]) for f in _FIELDS}
                given = part.parsed("market", _market) if header.has("market") else market
                yield facts_of(Lmp, part, {**shared, "market": given, **prices})

    title = "gridstatus LMPs" + f" ({rank})" * (rank != "verified")
    columns = [field + ending for ending in endings for field in _FIELDS]
    return feed(title, header, context, [*names, "market", *columns], facts)


def _rank(context: Context, is_settled: bool, is_unverified: bool) -> str:
    """A name outranks a header, which shows less once its columns have been chosen."""
    if is_named(context, "unverified"):
        return "unverified"
    if is_named(context, "mnt_lmps|monthly_lmps|settlements?.verified") or is_settled:
        return "settled"
    return "unverified" if is_unverified else "verified"


def _market(name: str) -> float:
    for start, market in (("dayahead", "da"), ("realtime", "rt")):
        if key(name).removeprefix("markets").startswith(start):
            return columns_of(Lmp)["market"].to_number(market)
    raise ValueError("expected a market such as DAY_AHEAD_HOURLY or REAL_TIME_5_MIN")


class _Nodes:
    """Keeps the nodes that the user names, by number or by name; all of them if none is named."""

    def __init__(self, context: Context, columns: list[str]) -> None:
        self.columns = columns
        self._named: dict[str, set[str]] = {}
        self._numbers: dict[str, object] = {}
        for records in context.records.values():
            for record in records.values():
                for field in node_fields(type(record)):
                    if pnode := getattr(record, field):
                        self._named.setdefault(_spelt(pnode), set()).add(pnode)

    def wanted(self, rows: FileRows) -> Iterator[tuple[FileRows, Distinct]]:
        """Rows, and the name under which to keep each. Two units may name one node in two ways."""
        if not self._named:
            yield rows, rows.texts(self.columns[0], columns_of(Lmp)["pnode"])
            return
        named = [where(rows.texts(c, OPTIONAL_TEXT), self._spellings) for c in self.columns]
        rows = rows.only(np.any(named, axis=0), "rows for nodes that none of your files names")
        for column in self.columns if len(rows) else ():
            found = rows.texts(column, OPTIONAL_TEXT)
            self._check_unique(rows, column, found)
            spellings = [self._spellings(str(value)) for value in found.values]
            for turn in range(max(map(len, spellings))):
                names: list[object] = [s[turn] if turn < len(s) else None for s in spellings]
                chosen = np.array([name is not None for name in names])[found.codes]
                if chosen.any():
                    yield rows.only(chosen), Distinct(found.codes[chosen], names, found.causes)

    def _spellings(self, name: str) -> list[str]:
        return sorted(self._named.get(_spelt(name), ()))

    def _check_unique(self, rows: FileRows, column: str, names: Distinct) -> None:
        """A station's name stands for each of its buses, whose prices differ."""
        numbers = rows.texts(self.columns[0], OPTIONAL_TEXT)
        count = len(numbers.values)
        pairs = (divmod(pair, count) for pair in np.unique(names.codes * count + numbers.codes))
        for name, number in ((str(names.values[a]), numbers.values[b]) for a, b in pairs):
            if self._spellings(name) and self._numbers.setdefault(name, number) != number:
                raise UnreadableError(
                    f"{quoted(name)} stands for more than one node, such as "
                    f"{quoted(self._numbers[name])} and {quoted(number)}; "
                    "give the node's number as the unit's pnode",
                    column=column,
                )


def _spelt(name: str) -> str:
    return " ".join(name.casefold().split()).removesuffix(".0")
