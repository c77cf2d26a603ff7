"""A message that could not be taken, with the reason and where it came from."""

import base64
from typing import Any, Literal

from msgspec import UNSET, Struct, UnsetType, json
from msgspec.structs import replace

KEPT_BYTES = 2_000_000


class DeadLetter(Struct, kw_only=True):
    schema: Literal[1] = 1
    reason: str
    topic: str
    partition: int
    offset: int
    value: str
    encoding: Literal["text", "base64"] = "text"
    truncated: bool = False
    """If so, the whole message is still at its offset, for as long as its topic keeps it."""
    resend_to: str | UnsetType = UNSET
    """The gateway's topic, if the value is a historian's."""

    @classmethod
    def of(cls, record: Any, reason: str, kept_bytes: int = KEPT_BYTES) -> "DeadLetter":
        whole = record.value or b""
        letter = cls(
            reason=reason,
            topic=record.topic,
            partition=record.partition,
            offset=record.offset,
            value="",
            truncated=len(whole) > kept_bytes,
        )
        try:
            letter.value = whole[:kept_bytes].decode()
        except UnicodeDecodeError:
            letter.value, letter.encoding = base64.b64encode(whole[:kept_bytes]).decode(), "base64"
        return letter

    @classmethod
    def encoded(
        cls, record: Any, reason: str, largest: int, resend_to: str | UnsetType = UNSET
    ) -> bytes:
        """With as much of the value as fits a message of `largest` bytes."""
        kept = KEPT_BYTES
        while True:
            message = json.encode(replace(cls.of(record, reason, kept), resend_to=resend_to))
            if len(message) <= largest or not kept:
                return message
            kept //= 2

    def payload(self) -> bytes:
        return base64.b64decode(self.value) if self.encoding == "base64" else self.value.encode()
