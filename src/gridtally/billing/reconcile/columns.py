"""The part that each of a statement's columns plays."""

from gridtally.billing.reconcile.item_map import ItemMap
from gridtally.billing.reconcile.periods import PeriodColumns
from gridtally.inputs.formats.batches import Heading, key
from gridtally.inputs.layouts.across import Across
from gridtally.inputs.layouts.report_columns import (
    LABELS,
    UNIT_IDS,
    UNIT_NAMES,
    determinant_named,
    is_energy,
)
from gridtally.models.arrays import Floats
from gridtally.models.clock import HOUR_S

_SPELLINGS = {
    "id": ("charges", "billing_line_item_id", "line_item_id", "bli_id", "bli", "charge_code"),
    "name": ("item", "billing_line_item_name", "billing_line_item", "line_item", "description"),
    "label": LABELS,
    "type": ("type", "charge_or_credit"),
    "amount": ("amount", "dollars", "net_amount"),
    "quantity": ("quantity", "mwh", "qty", "mw"),
    "price": ("price", "rate", "lmp"),
    "account": ("account", "customer_code", "customer_account", "customer"),
    "unit": (*UNIT_NAMES, *UNIT_IDS),
    "unit_id": UNIT_IDS,
    "adjustment": ("adj", "kind"),
    "source": ("source_billing_period_start", "source_billing_period", "belongs_to", "adjusts"),
}
_MAKE_WHOLE_TERMS = {
    "daenergyoffer": "da_energy_offer",
    "danoloadcost": "da_no_load",
    "dastartupcost": "da_start_up",
    "davalue": "da_value",
    "rtenergyoffer": "rt_energy_offer",
    "rtnoloadcost": "rt_no_load",
    "rtstartupcost": "rt_start_up",
    "balvalue": "balancing_value",
}


class StatementColumns:
    """`self[role]` is the heading that plays it, or empty."""

    def __init__(self, header: Heading, item_map: ItemMap) -> None:
        self.header, self.periods = header, PeriodColumns(header)
        self._roles = {role: header.first(*names) or "" for role, names in _SPELLINGS.items()}
        self.across = Across(header, self.periods.day)
        names_items = bool(self["id"] or self["name"])
        if not (names_items or self["label"]):
            self.across.positions.clear()
        self.is_long = names_items and bool(self["amount"] or self.across)
        """Whether it has a row for each line item."""
        if self.across:
            self._roles["amount"] = self["amount"] or header.first("total", "mtd_total") or ""
        held = {key(row.column): row for row in item_map.rows if header.has(row.column)}
        self.items = [] if self.is_long else list(held.values())
        """Those that have a column of their own."""
        named = ((figure_named(cell), cell) for cell in reversed(header.cells))
        self.figures = {name: cell for name, cell in named if name}

    def __getitem__(self, role: str) -> str:
        return self._roles[role]

    @property
    def fit(self) -> bool:
        is_report = self.periods.names and (self.figures or self.items or self.across)
        return self.is_long or bool(is_report)

    @property
    def positions(self) -> dict[str, int]:
        of_items = (name for i in self.items for name in (i.column, *i.quantity, i.price))
        named = self.header.positions(*self._roles.values(), *self.periods.names, *of_items)
        figures = {cell: self.header.cells.index(cell) for cell in self.figures.values()}
        return named | figures | self.across.positions

    def unread_dollars(self) -> list[str]:
        read = set(self.positions.values())
        return [c for p, c in enumerate(self.header.cells) if p not in read and c.endswith("($)")]


def figure_named(heading: str) -> str | None:
    """The determinant that a column or a row's label holds, as it is compared."""
    name = determinant_named(heading) or _MAKE_WHOLE_TERMS.get(key(heading))
    return None if name == "da_mw" else "deviation_mwh" if name == "deviation_mw" else name


def as_compared(name: str, heading: str, values: Floats, lengths_s: Floats) -> Floats:
    """A deviation is in MWh, whichever way it went. Output and what was asked are mean MW."""
    hours = lengths_s / HOUR_S
    if name == "deviation_mwh":
        in_mw = "mw" in heading.lower() and not is_energy(heading)
        return abs(values) * (hours.clip(max=1) if in_mw else 1)
    is_level = name.endswith("mw") and name != "response_mw"
    return values / hours if is_level and is_energy(heading) else values
