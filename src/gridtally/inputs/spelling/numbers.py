"""`$1,234.50`, `(12.00)` and `1.234,5`."""

import re

import numpy as np

from gridtally.inputs.spelling.style import Style
from gridtally.models.arrays import Floats, Mask

PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)

_SIGNED = re.compile(r"\$? ?(?:\(\$? ?(.+?) ?\)|- ?\$? ?(.+)|(.+?) ?-|\+?\$?(.+))")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    mark: re.compile(
        rf"([1-9]\d{{0,2}}(?:[{other} '\u2019]\d{{3}})+|\d*)(?:[{mark}](\d*))?([eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_ERROR_CODES = (2**31 - 1, 2**31, 2**32 - 1, *(10**digits - 1 for digits in range(7, 13)))
_NAMES = {".": "point", ",": "comma"}


def plain_number(text: str, style: Style) -> str:
    """`text` as Python writes numbers, if it is one. A ValueError says what is in doubt."""
    if PLAIN.fullmatch(text) and (style.trusts_points or "." not in text):
        return text
    signed = _SIGNED.fullmatch(" ".join(text.replace("−", "-").split()).removesuffix("$").strip())
    if not signed or not signed.lastindex:
        return text
    digits, sign = signed[signed.lastindex], "-" if signed.lastindex < 4 else ""
    mark = style.decimal or "."
    in_doubt = "," in digits or not style.trusts_points
    if not style.decimal and in_doubt and "$" not in text and _EITHER_WAY.fullmatch(digits):
        raise ValueError(
            "its mark may be for decimals or for thousands; pass --decimal point or --decimal comma"
        )
    if parts := _GROUPED[mark].fullmatch(digits):
        whole, fraction, exponent = parts.groups("")
        return f"{sign}{re.sub('[^0-9]', '', whole)}.{fraction}{exponent}"
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(digits):
        raise ValueError(
            f"expected a decimal {_NAMES[mark]}, as elsewhere in the file; "
            f"correct it, or pass --decimal {_NAMES[other]}"
        )
    return text


def are_error_codes(values: Floats) -> Mask:
    """What instruments write for no reading, past our limit: a type's largest number, or nines."""
    size = np.abs(values)
    return np.isin(size, _ERROR_CODES) | ((size >= 3.4e38) & (size < 3.403e38))
