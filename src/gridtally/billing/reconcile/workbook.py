"""The dispute workbook. Text is always written as text, so that no name runs as a formula."""

from collections.abc import Iterable, Sequence
from decimal import Decimal
from textwrap import wrap
from typing import IO, Any, NamedTuple

import xlsxwriter

from gridtally.billing.bills.disputes import CHOSEN, Dispute
from gridtally.billing.reconcile import workbook_edits as edits
from gridtally.billing.reconcile.outcome import Difference, Outcome
from gridtally.calculators.line_periods import period_name
from gridtally.inputs.problems import printable, some
from gridtally.models.clock import format_utc
from gridtally.models.money import in_dollars

MOST_DIFFERENCES = 100_000

_SHEET_ROWS = 1_048_576
_LINE_HEIGHT = 15
_NAVY = "#1F3864"
_STYLES: dict[str, dict[str, object]] = {
    "text": {"text_wrap": True},
    "plain": {},
    "editable": {"text_wrap": True, "bg_color": "#FFF9E5", "num_format": "yyyy-mm-dd"},
    "label": {"bold": True},
    "title": {"bold": True, "font_size": 16, "font_color": _NAVY},
    "header": {"bold": True, "font_color": "white", "bg_color": _NAVY, "text_wrap": True},
    "band": {"bold": True, "font_color": "white", "bg_color": _NAVY},
    "count": {"num_format": "#,##0"},
    "money": {"num_format": "$#,##0.00;-$#,##0.00"},
    "total": {"num_format": "$#,##0.00;-$#,##0.00", "bold": True},
    "quantity": {"num_format": "#,##0.000"},
    "price": {"num_format": "#,##0.00####"},
    "link": {"font_color": "#0563C1", "underline": 1},
    "working": {"font_name": "Consolas", "font_size": 9, "indent": 1},
}
_NUMERIC = ("count", "money", "total", "quantity", "price", "link")
_RIGHT = {"align": "right", "indent": 1}
_WORKING_WIDTH = 140
_SIGNS = (
    "A positive amount is paid to the account, and a negative one is charged to it. A difference "
    "is our amount less the statement's, so a positive one is owed to the account. Periods are "
    "in Eastern prevailing time, by hour ending; HE02* is the repeated autumn hour. Times that "
    "end in Z are in UTC. Tariff sections are those of Attachment K-Appendix."
)


class _Column(NamedTuple):
    heading: str
    width: int
    style: str = "text"


_DIFFERENCES = {
    "rank": _Column("No.", 7, "count"),
    "account": _Column("Account", 14),
    "unit": _Column("Unit", 14),
    "line_item": _Column("Line item", 32),
    "period": _Column("Period", 18),
    "statement": _Column("Statement", 15, "money"),
    "ours": _Column("Ours", 15, "money"),
    "difference": _Column("Difference", 15, "total"),
    "cause": _Column("What differs", 12),
    "explanation": _Column("Explanation", 48),
    "caution": _Column("Check before disputing", 26),
    "statement_quantity": _Column("Statement MWh", 12, "quantity"),
    "our_quantity": _Column("Our MWh", 12, "quantity"),
    "statement_price": _Column("Statement $/MWh", 12, "price"),
    "our_price": _Column("Our $/MWh", 12, "price"),
    "section": _Column("Tariff section", 11),
    "source": _Column("Where on the statement", 26),
    "dispute": _Column("Dispute", 10),
    "reworked": _Column("Ours, with its figures", 15, "money"),
    "from_data": _Column("From the data", 13, "money"),
    "from_rule": _Column("From the rule", 13, "money"),
    "basis": _Column("Basis", 12),
}
_DISPUTES = (
    _Column(edits.ID, 8),
    _Column(edits.STATUS, 10, "editable"),
    _Column(edits.DEADLINE, 12, "editable"),
    _Column(edits.NOTE, 30, "editable"),
    _Column("About", 40),
    _Column("Disputed", 15, "money"),
    _Column("Adjusted", 15, "money"),
    _Column("Outstanding", 15, "total"),
    _Column("Notes so far", 54),
    _Column("Check before disputing", 34),
    _Column(edits.AS_WRITTEN, 40, "plain"),
)
_DETERMINANTS = {
    "account": _Column("Account", 14),
    "unit": _Column("Unit", 14),
    "period": _Column("Period", 18),
    "determinant": _Column("Determinant", 16),
    "statement_value": _Column("Statement", 14, "price"),
    "our_value": _Column("Ours", 14, "price"),
    "source": _Column("Where on the statement", 32),
}
_TOTALS = (
    _Column("Line item", 50),
    _Column("Statement", 17, "money"),
    _Column("Ours", 17, "money"),
    _Column("Difference", 17, "total"),
    _Column("Amounts compared", 12, "count"),
    _Column("That differ", 12, "count"),
)
_UNCHECKED = (
    _Column("Line item", 44),
    _Column("Statement", 16, "money"),
    _Column("Rows", 9, "count"),
    _Column("Why it was not compared", 52),
    _Column("First at", 32),
)


def write_workbook(outcome: Outcome, file: IO[bytes]) -> None:
    with xlsxwriter.Workbook(file) as book:
        book.set_properties({"title": "Settlement reconciliation"})
        styles = {
            name: book.add_format({"valign": "top"} | (_RIGHT if name in _NUMERIC else {}) | style)
            for name, style in _STYLES.items()
        }
        styles["numeric header"] = book.add_format({"valign": "top"} | _RIGHT | _STYLES["header"])
        summary, differences, workings, unchecked = (
            _Sheet(book.add_worksheet(name), styles)
            for name in ("Summary", "Differences", "Workings", "Not compared")
        )
        _summary(summary, outcome)
        _differences(differences, outcome, _workings(workings, outcome))
        unchecked.table(
            _UNCHECKED,
            [(u.line_item, u.statement, u.rows, u.reason, u.example) for u in outcome.unchecked],
            "Every row of the statement was compared.",
        )
        if outcome.measured:
            listed = outcome.determinants[:MOST_DIFFERENCES]
            _Sheet(book.add_worksheet("Determinants"), styles).table(
                list(_DETERMINANTS.values()),
                ([getattr(each, name) for name in _DETERMINANTS] for each in listed),
                f"All {outcome.measured:,} agree.",
            )
        if outcome.bill:
            _disputes(_Sheet(book.add_worksheet(edits.SHEET), styles), outcome.disputes)


class _Sheet:
    def __init__(self, cells: Any, styles: dict[str, Any]) -> None:
        self.cells, self.styles, self.row = cells, styles, 0
        cells.set_landscape()
        cells.fit_to_pages(1, 0)
        cells.set_margins(0.4, 0.4, 0.5, 0.7)
        cells.set_footer("&L&A&RPage &P of &N")

    def put(self, column: int, value: object, style: str) -> None:
        if isinstance(value, str):
            self.cells.write_string(self.row, column, printable(value), self.styles[style])
        elif isinstance(value, int | float | Decimal):
            self.cells.write_number(self.row, column, float(value), self.styles[style])

    def end_row(self, lines: int = 1) -> None:
        if lines > 1:
            self.cells.set_row(self.row, min(lines * _LINE_HEIGHT, 409))
        self.row += 1

    def paragraph(self, text: str, first: int, last: int, width: int) -> None:
        self.cells.merge_range(self.row, first, self.row, last, "", self.styles["text"])
        self.put(first, text, "text")
        self.end_row(_lines(text, width))

    def table(
        self, columns: Sequence[_Column], rows: Iterable[Sequence[object]], empty: str
    ) -> None:
        top = self.row
        for place, column in enumerate(columns):
            self.cells.set_column(place, place, column.width)
            self.put(
                place, column.heading, "numeric header" if column.style in _NUMERIC else "header"
            )
        self.end_row(2)
        for row in rows:
            for place, (value, column) in enumerate(zip(row, columns, strict=True)):
                self.put(place, value, column.style)
            cells = zip(row, columns, strict=True)
            self.end_row(max(_lines(v, c.width) if isinstance(v, str) else 1 for v, c in cells))
        if self.row == top + 1:
            self.put(0, empty, "plain")
        elif not top:
            self.cells.freeze_panes(1, 1)
            self.cells.repeat_rows(0)
            self.cells.autofilter(0, 0, self.row - 1, len(columns) - 1)


def _lines(text: str, width: int) -> int:
    """Not every spreadsheet fits a row's height to its wrapped text."""
    return 1 if len(text) <= width else len(wrap(text, width))


def _summary(sheet: _Sheet, outcome: Outcome) -> None:
    sheet.cells.hide_gridlines(2)
    sheet.cells.set_portrait()
    sheet.put(0, "Settlement reconciliation", "title")
    sheet.end_row(2)
    accounts, count = outcome.accounts, len(outcome.differences)
    listed = f"; the largest {MOST_DIFFERENCES:,} are listed" if count > MOST_DIFFERENCES else ""
    for label, text in (
        ("Statement", outcome.statement),
        ("Account", ", ".join(accounts) if len(accounts) < 9 else some(accounts, 8)),
        ("Period", period_name(*outcome.span)),
        ("Our ledger", outcome.ledger),
        ("Result", f"{count:,} of {outcome.compared:,} amounts differ by more than "
                   f"{in_dollars(outcome.tolerance)}{listed}"),
        *(("Note", text) for text in outcome.remarks()),
    ):  # fmt: skip
        sheet.put(0, label, "label")
        sheet.paragraph(text, 1, 5, 75)
    sheet.end_row()
    doubted = sum((d.difference for d in outcome.differences if d.rules_caution), Decimal(0))
    unchecked = sum((abs(row.statement) for row in outcome.unchecked), Decimal(0))
    for label, amount, style in (
        ("Underpaid or overcharged: owed to the account", outcome.underpaid, "money"),
        ("Overpaid or undercharged: owed by the account", -outcome.overpaid, "money"),
        ("Net owed to the account", outcome.underpaid - outcome.overpaid, "total"),
        *([("Of which under rules that PJM may not have used", doubted, "money")] * bool(doubted)),
        ("On the statement and not compared", unchecked, "money"),
    ):
        sheet.put(0, label, "label" if style == "total" else "plain")
        sheet.put(1, amount, style)
        sheet.end_row()
    sheet.end_row()
    rows = [
        (t.line_item, t.statement, t.ours, t.ours - t.statement, t.compared, t.differences)
        for t in outcome.totals
    ]
    sheet.table(_TOTALS, rows, "Nothing was compared.")
    sheet.put(0, "Total, including differences within the tolerance", "label")
    for place in range(1, len(_TOTALS)):
        total = sum(Decimal(str(row[place])) for row in rows)
        sheet.put(place, total, "total" if place < 4 else "count")
    sheet.row += 2
    for note in (_SIGNS, *outcome.warnings):
        sheet.paragraph(note, 0, 5, 125)


def _differences(sheet: _Sheet, outcome: Outcome, worked_at: dict[int, int]) -> None:
    listed = outcome.differences[:MOST_DIFFERENCES]
    rows = ([*(getattr(d, name) for name in _DIFFERENCES), format_utc(d.start)] for d in listed)
    columns = [*_DIFFERENCES.values(), _Column("Start (UTC)", 21)]
    sheet.table(columns, rows, "There are no differences.")
    sheet.cells.print_area(0, 0, max(len(listed), 1), list(_DIFFERENCES).index("caution"))
    for rank, row in worked_at.items():
        target, style = f"internal:Workings!A{row + 1}", sheet.styles["link"]
        sheet.cells.write_url(rank, 0, target, style, tip="See the workings")
        sheet.cells.write_number(rank, 0, rank, style)


def _disputes(sheet: _Sheet, disputes: list[Dispute]) -> None:
    """The shaded cells may be edited. The next reconciliation reads them back."""
    listed = [d for d in disputes if d.status != "cleared"][:MOST_DIFFERENCES]
    rows = (
        (
            *(d.id, d.status, d.deadline.isoformat(), "", d.title),
            *(d.amount, d.adjusted, d.outstanding),
            " ".join(
                f"[{f'{note.at[:10]} {note.author}'.strip()}] {note.text}" for note in d.notes
            ),
            d.caution,
            edits.as_written(d),
        )
        for d in listed
    )
    sheet.table(_DISPUTES, rows, "There are no disputes.")
    last = len(_DISPUTES) - 1
    sheet.cells.set_column(last, last, None, None, {"hidden": True})
    choices = {"validate": "list", "source": list(CHOSEN)}
    sheet.cells.data_validation(1, 1, max(len(listed), 1), 1, choices)


def _workings(sheet: _Sheet, outcome: Outcome) -> dict[int, int]:
    """Returns the row at which each difference's workings start."""
    sheet.cells.set_column(0, 0, 150)
    sheet.cells.hide_gridlines(2)
    starts = {}
    for difference in outcome.differences[: len(outcome.workings)]:
        lines = [(_title(difference), "band"), (_amounts(difference), "label")]
        lines += [(text, "text") for text in (difference.explanation, difference.caution) if text]
        for part in outcome.workings[difference.rank]:
            pieces = (
                p
                for text in part.lines
                for p in wrap(text, _WORKING_WIDTH, subsequent_indent="    ")
            )
            lines += [(part.heading, "label"), *((piece, "working") for piece in pieces)]
        if sheet.row + len(lines) + 2 > _SHEET_ROWS:
            break
        starts[difference.rank] = sheet.row
        for text, style in lines:
            sheet.put(0, text, style)
            sheet.end_row(_lines(text, _WORKING_WIDTH) if style == "text" else 1)
        sheet.end_row()
    if len(starts) < len(outcome.differences):
        sheet.put(0, f"Workings are given for the largest {len(starts):,} differences.", "plain")
    elif not starts:
        sheet.put(0, "There are no differences.", "plain")
    return starts


def _title(difference: Difference) -> str:
    names = (difference.account, difference.unit, difference.line_item, difference.period)
    return f"No. {difference.rank}: {', '.join(dict.fromkeys(filter(None, names)))}"


def _amounts(difference: Difference) -> str:
    theirs, ours = (
        "none" if a is None else in_dollars(a) for a in (difference.statement, difference.ours)
    )
    owed = "to" if difference.difference > 0 else "by"
    size = in_dollars(abs(difference.difference))
    return f"Statement {theirs}; ours {ours}; {size} owed {owed} the account."
