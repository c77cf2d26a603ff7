"""A statement as CSV, as a workbook, and as a page to print."""

import hashlib
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import UTC, date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import jinja2
import xlsxwriter
from markupsafe import escape

from gridtally.billing.statements.columns import Cell, ShownColumn, csv_cell, joined, with_rows
from gridtally.billing.statements.statement import FROM_THE_BILL, Statement
from gridtally.calculators.line_periods import Grain, around, grain_of, period_name
from gridtally.ledger.own_files import first_text, has_header, refuse_users
from gridtally.ledger.whole_files import replacing
from gridtally.models.bases import caution_in_words
from gridtally.models.clock import format_utc, hour_ending
from gridtally.models.doubts import absent, doubts, in_words
from gridtally.models.errors import UserError
from gridtally.models.money import dollars

COLUMNS = (
    "account", "period", "statement", "kind", "belongs_to", "operating_day", "start",
    "hour_ending", "unit", "item", "section", "amount", "status", "missing", "pjm_number",
    "pjm_name", "quantity", "price", "basis", "caution",
)  # fmt: skip
_SUMMARY = ("Belongs to", "Item", "Amount", "Incomplete lines", "PJM's line item")
_UNITS = ("Unit", "Amount", "Incomplete lines")
_TIES = ("PJM's bill", "Part", "Amount")
_SHEET_ROWS = 1_048_576
_PAGES = jinja2.Environment(
    loader=jinja2.PackageLoader("gridtally.billing.statements", "."),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)


def file_stem(statement: Statement) -> str:
    """A name that any file system takes, and that no other account shares even if case is lost."""
    account = statement.account
    safe = re.sub(r"[^A-Za-z0-9_-]+", "_", account)[:80].lstrip("-")
    if safe != account.upper():
        safe += "." + hashlib.sha256(account.encode()).hexdigest()[:8]
    return f"{safe}_{statement.period.name}{'' if statement.number else '_draft'}"


def write(statement: Statement, folder: Path, suffixes: Iterable[str]) -> list[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"{file_stem(statement)}.{suffix}" for suffix in suffixes]
    for path in paths:
        refuse_users(path, _is_ours)

    def write_one(path: Path) -> None:
        with replacing(path) as partial:
            partial.write_bytes(FORMATS[path.suffix[1:]](statement))

    with ThreadPoolExecutor() as threads:  # one is formatted while another is zipped or saved
        list(threads.map(write_one, paths))
    return paths


def _is_ours(path: Path) -> bool:
    """A workbook that somebody has saved again is theirs: its program signs it."""
    if path.suffix == ".csv":
        return has_header(COLUMNS, "missing")(path)
    if path.suffix == ".html":
        return "statement</title>\n<style>" in first_text(path).replace("\r", "")
    with suppress(zipfile.BadZipFile, KeyError), zipfile.ZipFile(path) as book:
        about = book.read("docProps/app.xml")
        return b"<vt:lpstr>Lines</vt:lpstr>" in about and b"<AppVersion>12.0000<" in about
    return False


def as_csv(statement: Statement) -> bytes:
    return "\n".join([",".join(COLUMNS), *joined(_lines(statement), csv_cell, ","), ""]).encode()


def as_xlsx(statement: Statement) -> bytes:
    if len(statement.entries) >= _SHEET_ROWS:
        raise UserError(f"{statement.account} has more lines than a sheet holds. Use --format csv.")
    data = io.BytesIO()
    options = {"in_memory": True, "strings_to_formulas": False, "strings_to_urls": False}
    with xlsxwriter.Workbook(data, options) as book:
        book.set_properties({"created": statement.issued_at or datetime.now(UTC)})
        bold, money = book.add_format({"bold": True}), book.add_format({"num_format": "#,##0.00"})
        heading = [*_particulars(statement), ()]
        summary = [*_summary(statement), ("", "Net amount", statement.net)]
        for name, above, header, rows, widths in (
            ("Summary", heading, _SUMMARY, summary, (34, 46, 16, 16, 50)),
            *[("Tie-out", [], _TIES, _ties(statement), (40, 90, 16))] * bool(statement.ties),
            ("Units", [], _UNITS, _units(statement), (30, 16, 16)),
            (
                "Lines",
                [],
                COLUMNS,
                (),
                (*[16] * 6, 22, 18, 16, 46, 14, 14, 12, 20, 12, 40, 12, 12, 12, 60),
            ),
        ):
            sheet = book.add_worksheet(name)
            sheet.set_landscape()
            sheet.fit_to_pages(1, 0)
            for column, width in enumerate(widths):
                sheet.set_column(column, column, width)
            for place, row in enumerate([*above, header, *rows]):
                for column, cell in enumerate(row):
                    if isinstance(cell, str):
                        sheet.write_string(place, column, cell, bold if row is header else None)
                    elif cell is not None:
                        style = money if isinstance(cell, Decimal) else None
                        sheet.write_number(place, column, cell, style)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, len(statement.entries), len(COLUMNS) - 1)
    return with_rows(data.getvalue(), len(book.worksheets()), _lines(statement), money.xf_index)


def as_html(statement: Statement) -> bytes:
    def each(fields: str, shown: Callable[[Any], Cell] = lambda value: value) -> Iterator[str]:
        return ShownColumn(statement.column(*fields.split()), shown).texts(_figure)

    periods = [
        e.operating_day if e.section == FROM_THE_BILL else (e.start, grain_of(e.item))
        for e in statement.entries
    ]
    details = (
        each("adjusts"),
        ShownColumn(periods, _period_name).texts(_figure),
        each("unit"),
        each("pjm_number item", lambda names: " ".join(names).strip()),
        each("section"),
        *(each(name, lambda n: "" if n is None else n) for name in ("quantity", "price")),
        each("cents", _amount),
        each("basis"),
        each("missing caution", lambda flags: _remarks(*flags)),
    )
    page = _PAGES.get_template("statement.html").render(
        title=f"{statement.account}: {'' if statement.number else 'draft '}statement",
        particulars=_particulars(statement),
        summary=((row[0], row[4], *row[1:4]) for row in _summary(statement)),
        units=_units(statement),
        net=statement.net,
        ties=statement.ties,
        details=zip(*details, strict=True),
        figure=_figure,
    )
    return page.encode()


FORMATS: dict[str, Callable[[Statement], bytes]] = {
    "csv": as_csv,
    "xlsx": as_xlsx,
    "html": as_html,
}


def _lines(statement: Statement) -> list[ShownColumn]:
    """In the order of `COLUMNS`."""
    period, of, count = statement.period.name, statement.column, len(statement.entries)
    adjusts, starts = of("adjusts"), of("start")
    return [
        *(
            ShownColumn([c] * count)
            for c in (statement.account, period, statement.number or "draft")
        ),
        ShownColumn(adjusts, lambda earlier: "adjustment" if earlier else "current"),
        ShownColumn(adjusts, lambda earlier: earlier or period),
        ShownColumn(of("operating_day"), date.isoformat),
        ShownColumn(starts, format_utc),
        ShownColumn(starts, hour_ending),
        *(
            ShownColumn(of("cents"), _amount) if n == "amount" else ShownColumn(of(n))
            for n in COLUMNS[8:]
        ),
    ]


def _amount(cents: int | None) -> Decimal | None:
    return None if cents is None else dollars(cents)


def _figure(cell: Cell) -> str:
    """Escaped, as the template does not escape the lines' cells one by one."""
    if isinstance(cell, str | int):
        return str(escape(cell))
    return "not known" if cell is None else format(cell, ",.3f" if type(cell) is float else ",")


def _remarks(missing: str, caution: str) -> str:
    return " ".join(filter(None, (missing.replace(";", ", "), caution_in_words(caution))))


def _particulars(statement: Statement) -> Iterator[tuple[Cell, Cell]]:
    period, net = statement.period, statement.net
    yield "Account", statement.account
    yield "Period", f"{period.name}: operating days {period.first} to {period.last}"
    if statement.coverage:
        yield "Coverage", statement.coverage
    if statement.issued_at:
        yield "Statement", f"{statement.number}, issued {statement.issued_at:%Y-%m-%d %H:%M} UTC"
    else:
        yield "Statement", "Draft: not issued"
    yield f"Net amount due {'from' if net < 0 else 'to'} the account", f"${abs(net):,}"
    if statement.ties and (others := statement.for_other_periods):
        yield "Of which adjusts other periods", f"{others:,}"
    for earlier, cents in statement.billed_before.items():
        yield f"Already billed in {earlier}", f"{dollars(cents):,}"
    if statement.provisional:
        yield "Provisional lines", f"{statement.provisional:,}"
    flags = Counter(filter(None, statement.column("missing")))
    if incomplete := sum(count for missing, count in flags.items() if absent(missing)):
        yield "Lines that lack an input", f"{incomplete:,}; a later statement adjusts them"
    doubted = Counter(doubt for missing in flags.elements() for doubt in doubts(missing))
    for doubt, count in sorted(doubted.items()):
        yield f"Lines marked {doubt}", f"{count:,}; {in_words(doubt)}"
    for basis, cents in statement.by_basis().items():
        yield f"Of which the basis is {basis}", f"{dollars(cents):,}"
    for caution, count in Counter(filter(None, statement.column("caution"))).items():
        yield f"Caution, on {count:,} line{'s' * (count > 1)}", caution_in_words(caution)


def _summary(statement: Statement) -> Iterator[tuple[Cell, ...]]:
    for adjusts, line_item, item, amount, incomplete in statement.subtotals():
        period = f"Adjustment to {adjusts}" if adjusts else statement.period.name
        yield period, item, amount, incomplete or "", line_item


def _ties(statement: Statement) -> Iterator[tuple[Cell, ...]]:
    return ((tie.title, *row) for tie in statement.ties for row in tie.rows)


def _units(statement: Statement) -> Iterator[tuple[Cell, ...]]:
    for unit, amount, incomplete in statement.unit_subtotals():
        yield unit or "(the account's own)", amount, incomplete or ""


def _period_name(period: date | tuple[int, Grain]) -> str:
    """What is passed through from PJM's bill has only a first day."""
    return f"from {period}" if isinstance(period, date) else period_name(*around(*period))
