"""A real SMTP server and a webhook, on loopback."""

import json
import threading
import time
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

from aiosmtpd.controller import Controller

from benchmarks.measuring import free_port


class Received(NamedTuple):
    to: str
    title: str
    body: str
    at: float
    """By `time.time()`."""


class Receiver:
    def __init__(self):
        self.messages, self.port = [], free_port()
        self.refusing, self.refused = False, 0

    def naming(self, *words, to=None):
        """The messages whose title or body has every one of the words."""
        chosen = (each for each in self.messages if to in (None, each.to))
        return [m for m in chosen if all(word in f"{m.title}\n{m.body}" for word in words)]

    def _takes(self, to, title, body):
        if refusing := self.refusing:
            self.refused += 1
        else:
            self.messages.append(Received(to, title, body.replace("\r\n", "\n"), time.time()))
        return not refusing


class Mailbox(Receiver):
    def __enter__(self):
        self._server = Controller(self, "127.0.0.1", self.port, ready_timeout=60)
        self._server.start()
        return self

    def __exit__(self, *_):
        self._server.stop()

    def url(self, to="desk"):
        return f"mailto://127.0.0.1:{self.port}?from=site@example.com&to={to}@example.com&rto=60"

    async def handle_DATA(self, server, session, envelope):  # noqa: N802
        mail = message_from_bytes(envelope.content, policy=policy.default)
        to, body = envelope.rcpt_tos[0].partition("@")[0], mail.get_body(("plain",)).get_content()
        return "250 OK" if self._takes(to, str(mail["Subject"]), body) else "451 Try later"


class Webhook(Receiver):
    def __enter__(self):
        receiver, self.fetched = self, []

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                sent = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                taken = receiver._takes(self.path[1:], sent["title"], sent["message"])
                self._answer(200 if taken else 503)

            def do_GET(self):
                receiver.fetched.append(self.path[1:])
                self._answer(200)

            def _answer(self, status):
                self.send_response(status)
                self.send_header("Content-Length", "0")
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        threading.Thread(target=self._server.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()

    def url(self, to="desk"):
        return f"json://127.0.0.1:{self.port}/{to}?rto=60"
