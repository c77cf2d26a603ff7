"""Reading XML as a table: a row for each innermost record, with the fields of those around it."""

import io
from collections import Counter
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import ParseError, fromstring

from gridtally.inputs.formats import limits
from gridtally.inputs.formats.json_file import table_of
from gridtally.inputs.formats.parquet_file import FrameSource
from gridtally.inputs.problems import NotATableError, UnreadableError

ENDINGS = (".xml",)


def xml_source(file: IO[bytes]) -> FrameSource:
    """`file` is in UTF-8, whatever its declaration says."""
    limits.check(file.seek(0, io.SEEK_END), limits.XML_BYTES, "bytes")
    file.seek(0)
    try:
        rows = list(_rows(fromstring(file.read().decode("utf-8-sig").lstrip()), {}))
    except DefusedXmlException:
        raise UnreadableError("declares XML entities, which are not read") from None
    except (ParseError, RecursionError) as error:
        raise UnreadableError(f"cannot be read as XML: {error}; save it again") from None
    if not any(rows):
        raise NotATableError("has no rows")
    return FrameSource(table_of(rows))


def _rows(element: Element, outer: dict[str, str]) -> Iterator[dict[str, str]]:
    counts = Counter(child.tag for child in element)
    fields = outer | {_local(name): value for name, value in element.items()}
    records = []
    for child in element:
        text = (child.text or "").strip()
        if not (len(child) or (_attributes(child) and not text)):
            if counts[child.tag] == 1 or text:
                fields[_local(child.tag)] = text
        elif "total" not in _local(child.tag).lower():
            records.append(child)
    for record in [r for r in records if counts[r.tag] == 1]:
        if _is_heading(record, records):
            fields = next(_rows(record, fields))
            records.remove(record)
    for record in records:
        yield from _rows(record, fields)
    if not records:
        yield fields


def _is_heading(record: Element, siblings: list[Element]) -> bool:
    """A flat record whose fields no other has, such as the customer above a bill's rows."""
    if any(len(child) or _attributes(child) for child in record):
        return False
    own = {*_attributes(record), *(child.tag for child in record)}
    others = (each for other in siblings if other is not record for each in other.iter())
    return not any(each.tag in own or own.intersection(each.keys()) for each in others)


def _attributes(element: Element) -> list[str]:
    """Without those of a namespace, such as `xsi:nil`."""
    return [name for name in element.attrib if not name.startswith("{")]


def _local(name: str) -> str:
    return name.rpartition("}")[2]
