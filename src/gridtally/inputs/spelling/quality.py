"""What a historian says of a value's quality: `Good`, `0xC0`, `192.0`, `BadNoData` or `false`."""

import re
from collections.abc import Collection
from typing import Literal, TypeAlias

Mark: TypeAlias = Literal["good", "questionable", "status_code", "quality", "status"]
Verdict: TypeAlias = Literal["good", "bad", "unclear", "unrelated"]

MARK_NAMES: dict[Mark, tuple[str, ...]] = {
    "good": ("good", "is_good", "valid", "is_valid", "value_good"),
    "questionable": ("questionable", "is_questionable", "bad", "is_bad", "is_system"),
    "status_code": ("status_code", "opc_status_code", "ua_status", "ua_status_code"),
    "quality": (
        *("quality", "quality_code", "opc_quality", "data_quality", "quality_flag"),
        *("data_integrity", "qual", "value_quality", "tag_quality", "point_quality"),
        *("quality_name", "quality_text", "quality_string", "quality_status", "quality_detail"),
    ),
    "status": ("status", "value_status", "data_status", "status_text", "status_name"),
}
"""The columns that may speak of quality. Only a `status` may be about something else."""

_TRUTHS = dict.fromkeys(("true", "t", "yes", "y", "1", "-1"), True)
_TRUTHS |= dict.fromkeys(("false", "f", "no", "n", "0"), False)
_GOOD = re.compile(r"(opcquality|quality|status)?(good|ok|normal|valid)|.*statusgood")
_LETTERS = {"g": "good", "b": "bad", "u": "uncertain", "c0": "192"}
_BAD = re.compile(
    "bad|uncertain|questionable|suspect|doubtful|invalid|error|fail|stale|timeout|nodata|notgood"
    "|notok|notconnect|disconnect|outofserv|unknown|missing|frozen|comm(s|unications?)?los[st]"
)
_STATE = re.compile(
    f"{_BAD.pattern}|shut|offline|scanoff|ptcreated|range|configure|noresult|nosample|nolab"
    "|overflow|unitdown|^(|na|nan|null|none|inf|infinity)$"
)
# OPC DA: the bits 11 begin a good code, up to a local override that is at a limit.
_DA_GOOD = range(0xC0, 0xDC)
# OPC DA's bad and uncertain codes, and Ignition's. 0 to 3 are good in other historians.
_NOT_GOOD = (range(0x04, 0x24), range(0x40, 0x5C), range(256, 1024))
# OPC UA, Part 4: the top two of 32 bits are 00 if good. The low 16 only add information.
_UA_UNCERTAIN, _UA_SUBCODE, _UA_INFORMATION = 1 << 30, 1 << 16, range(0x400, 0x800)


def plain(cell: object) -> str:
    """One spelling for each code or word: `0xC0` and `192.0` are both `192`."""
    text = "" if cell is None else str(cell).strip().casefold()
    if re.fullmatch(r"0x[0-9a-f]{1,16}", text):
        return str(int(text, 16))
    if whole := re.fullmatch(r"([+-]?[0-9]{1,20})([.,]0*)?", text):
        return str(int(whole[1]))
    if explained := re.fullmatch(r"(0x[0-9a-f]+|[0-9]+)\W+([a-z].*)", text):  # 192 (Good)
        text = explained[2]
    return re.sub(r"[\W_]", "", text)


def verdict(
    mark: Mark, word: str, stated: Collection[str], beside: Collection[str] = ()
) -> Verdict:
    """Of one `plain` word. `stated` are the user's good ones, and `beside` the column's others."""
    if not word:
        return "good"
    if mark in ("good", "questionable"):
        if word not in _TRUTHS:
            return "unclear"
        return "good" if _TRUTHS[word] == (mark == "good") else "bad"
    if word in stated:
        return "good"
    if mark == "quality" and not stated:
        word = _LETTERS.get(word, word)
    if word.removeprefix("-").isdecimal():
        return "bad" if stated and mark != "status_code" else _of_code(mark, int(word), beside)
    names_words = any(not good.removeprefix("-").isdecimal() for good in stated)
    if names_words or _BAD.search(word):
        return "bad"
    if _GOOD.match(word):
        return "good"
    if word in ("true", "false"):
        return "unclear"
    return "bad" if mark != "status" or "good" in beside else "unrelated"


def is_state(text: str) -> bool:
    """Whether it is among what historians write in place of a value, such as `I/O Timeout`."""
    return text.startswith("#") or bool(_STATE.search(plain(text)))


def _of_code(mark: Mark, code: int, beside: Collection[str]) -> Verdict:
    if code in _DA_GOOD:
        return "good"
    is_da = str(_DA_GOOD[0]) in beside
    if is_da or code < -1 or code >= _UA_UNCERTAIN or any(code in bad for bad in _NOT_GOOD):
        return "bad"
    if mark == "status_code" and (not code or code in _UA_INFORMATION or code >= _UA_SUBCODE):
        return "good"
    return "unclear"
