"""TLS and SASL, as aiokafka's options."""

import asyncio
import base64
import json
import shlex
import ssl
import subprocess
import threading
import time
import urllib.request
from pathlib import Path
from typing import Any
from urllib.parse import quote_plus, urlencode

from aiokafka.abc import AbstractTokenProvider

from gridtally.live.settings import Settings
from gridtally.models.errors import UserError

_TOKEN_PATIENCE_S = 20
_TOKEN_KEPT_S = 60
"""When its source does not say how long it lasts."""


def security_options(settings: Settings) -> dict[str, Any]:
    oauth = settings.sasl_mechanism == "OAUTHBEARER"
    return {
        "security_protocol": settings.security,
        "ssl_context": _tls(settings) if settings.security.endswith("SSL") else None,
        "sasl_mechanism": settings.sasl_mechanism,
        "sasl_plain_username": settings.username,
        "sasl_plain_password": settings.password and settings.password.reveal(),
        "sasl_oauth_token_provider": OAuthTokens(settings) if oauth else None,
    }


class OAuthTokens(AbstractTokenProvider):  # type: ignore[misc]
    """Each new connection asks for a token, so one is used for the first half of its life."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._token, self._renew_at = settings, "", 0.0
        self._renewing = threading.Lock()  # Faust's consumer has an event loop of its own

    async def token(self) -> str:
        if time.monotonic() < self._renew_at:
            return self._token
        return await asyncio.to_thread(self._renewed)

    def _renewed(self) -> str:
        with self._renewing:
            if time.monotonic() >= self._renew_at:
                try:
                    self._token, kept_s = self._obtain()
                except (OSError, ValueError, LookupError, subprocess.SubprocessError) as error:
                    raise ConnectionError(f"there is no OAuth token: {_cause(error)}") from None
                self._renew_at = time.monotonic() + kept_s
            return self._token

    def extensions(self) -> dict[str, str]:
        pairs = (pair.partition("=") for pair in self._settings.oauth_extensions.split(","))
        return {name.strip(): value.strip() for name, _, value in pairs if name}

    def _obtain(self) -> tuple[str, float]:
        settings = self._settings
        if settings.oauth_token_file:
            return Path(settings.oauth_token_file).read_text("utf-8-sig").strip(), 0
        if settings.oauth_token_command:
            command = shlex.split(settings.oauth_token_command)
            printed = subprocess.check_output(command, text=True, timeout=_TOKEN_PATIENCE_S)
            return printed.strip(), _TOKEN_KEPT_S
        return self._by_client_credentials()

    def _by_client_credentials(self) -> tuple[str, float]:
        """RFC 6749, section 4.4."""
        settings = self._settings
        assert settings.oauth_token_url
        assert settings.username
        assert settings.password
        form = {"grant_type": "client_credentials", "scope": settings.oauth_scope}
        body = urlencode({name: value for name, value in form.items() if value}).encode()
        client = f"{quote_plus(settings.username)}:{quote_plus(settings.password.reveal())}"
        request = urllib.request.Request(settings.oauth_token_url, body)
        request.add_unredirected_header(
            "Authorization", f"Basic {base64.b64encode(client.encode()).decode()}"
        )
        trusted = ssl.create_default_context()
        if settings.ca_file:
            trusted.load_verify_locations(settings.ca_file)
        with urllib.request.urlopen(request, timeout=_TOKEN_PATIENCE_S, context=trusted) as reply:
            answer = json.load(reply)
        return answer["access_token"], float(answer.get("expires_in", 2 * _TOKEN_KEPT_S)) / 2


def _cause(error: Exception) -> str:
    """A command line may hold a secret."""
    return "its command failed" if isinstance(error, subprocess.SubprocessError) else str(error)


def _tls(settings: Settings) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=settings.ca_file)
        if settings.cert_file:
            password = settings.key_password.reveal() if settings.key_password else ""
            context.load_cert_chain(settings.cert_file, settings.key_file, password)
    except OSError as error:
        raise UserError(f"ca_file, cert_file or key_file cannot be used: {error}") from None
    return context
