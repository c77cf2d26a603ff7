"""Where messages go. An address holds secrets, so only its place in the settings is ever shown."""

import hashlib
import logging
import os
import re
import urllib.request
from http.client import HTTPException
from pathlib import Path
from urllib.parse import unquote

from gridtally.models.errors import UserError
from gridtally.site.notify.notices import Message

_SECRET = re.compile(r"\$\{(file:)?([^}]*)\}")
_FEW_LINES = 500
"""A service that takes no more characters than this gets the brief form."""
_TIMEOUT_S = 10


class DeliveryError(Exception):
    """Its text has no part of the address."""


def identity(given: str) -> str:
    """It stays the same when a secret that it names is changed."""
    return hashlib.sha256(given.encode(errors="replace")).hexdigest()[:24]


class Address:
    def __init__(self, given: str, place: str, root: Path) -> None:
        import apprise  # it takes half a second, which a site with no addresses is spared

        logging.getLogger("apprise").propagate = False  # it quotes addresses
        self._url = _with_secrets(given, place, root)
        asset = apprise.AppriseAsset(app_id="gridtally", app_desc="gridtally", async_mode=False)
        asset.image_url_mask = asset.image_url_logo = ""  # readers would fetch its icons
        if (service := apprise.Apprise.instantiate(self._url, asset)) is None:
            raise UserError(
                f"{place} is not an address that Apprise can use. Expected one such as "
                "mailtos://USER:${PASSWORD}@example.com or json://HOST/PATH."
            )
        if "overflow=" not in self._url:
            service.overflow_mode = apprise.OverflowMode.SPLIT
        self._apprise = apprise.Apprise(service, asset=asset)
        self.name = f"{place} ({service.service_name})"
        self.is_brief = 0 < service.body_maxlen <= _FEW_LINES

    def send(self, message: Message) -> None:
        kind = "failure" if message.is_critical else "info"
        with self._apprise.notify(message.body, message.title, kind, "text") as result:
            if not result:
                said = " ".join(dict.fromkeys(entry.message for entry in result.logs()))
                raise DeliveryError(_without(self._url, said) or "The service did not take it.")


class Heartbeat:
    """A watchdog's web address, which is fetched; or any other address, which is told."""

    def __init__(self, given: str, root: Path) -> None:
        self._url = _with_secrets(given, place := "notify.heartbeat", root)
        is_web = self._url.lower().startswith(("http://", "https://"))
        self._address = None if is_web else Address(given, place, root)

    def beat(self) -> None:
        if self._address:
            self._address.send(Message("gridtally heartbeat", "The site is working."))
            return
        try:
            urllib.request.urlopen(self._url, timeout=_TIMEOUT_S).close()
        except (OSError, ValueError, HTTPException) as error:
            raise DeliveryError(_without(self._url, str(error))) from None


def _with_secrets(given: str, place: str, root: Path) -> str:
    def secret(found: re.Match[str]) -> str:
        is_file, name = found.groups()
        try:
            value = (root / name).read_text("utf-8-sig") if is_file else os.environ.get(name, "")
        except (OSError, UnicodeDecodeError):
            value = ""
        if not value.strip():
            absent = "cannot be read, or is empty" if is_file else "is not set"
            raise UserError(f"{place} needs {name}, which {absent}.")
        return value.strip()

    return _SECRET.sub(secret, given.strip())


def _without(url: str, text: str) -> str:
    """Any part of an address may be a token: for Slack it is the host."""
    rest = url.partition("://")[2]
    parts = {part for form in (rest, unquote(rest)) for part in re.split("[/:@?&=,]", form)}
    for part in sorted((part for part in parts if len(part) > 2), key=len, reverse=True):
        text = re.sub(rf"(?<![a-z]){re.escape(part)}(?![a-z])", "***", text, flags=re.IGNORECASE)
    return text
