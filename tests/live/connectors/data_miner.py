"""A stand-in for Data Miner 2 on loopback, from reports of its rules. Its prices are made up."""

import json
import threading
import time
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit
from zoneinfo import ZoneInfo

KEY = "made-up-key-0123456789"
EASTERN = ZoneInfo("America/New_York")
NODES = {51288: "WESTERN HUB", 1001: "PLANT A", 1002: "TWIN", 1003: "TWIN"}
ARCHIVED = {"rt_fivemin_hrl_lmps": 186, "rt_hrl_lmps": 731, "da_hrl_lmps": 731}
VERSIONED = "rt_fivemin_hrl_lmps", "rt_hrl_lmps", "da_hrl_lmps"
OTHERS = (
    *("rt_fivemin_mnt_lmps", "rt_da_monthly_lmps"),
    *("rt_unverified_fivemin_lmps", "reserve_market_results", "da_reserve_market_results"),
    *("ancillary_services", "da_ancillary_services", "reg_prices", "reg_market_results"),
    *("sync_reserve_events", "fivemin_pai_interval"),
    *("prelim_or_rates", "pai_final_balancing_ratio"),
)


def periods(day, minutes):
    """The time columns of each row of an operating day."""
    start, end = (
        datetime(d.year, d.month, d.day, tzinfo=EASTERN).astimezone(UTC)
        for d in (day, day + timedelta(1))
    )
    while start < end:
        yield {
            "datetime_beginning_utc": f"{start:%Y-%m-%dT%H:%M:%S}",
            "datetime_beginning_ept": f"{start.astimezone(EASTERN):%Y-%m-%dT%H:%M:%S}",
        }
        start += timedelta(minutes=minutes)


def lmp_rows(feed, day, version=1, **prices):
    """`prices` are by market, such as rt=30."""
    more = {"row_is_current": True, "version_nbr": version} if feed in VERSIONED else {}
    more |= {"occ_check": "No"} if "unverified" in feed else {}
    for market, price in prices.items():
        more |= {f"total_lmp_{market}": price, f"congestion_price_{market}": 0}
        more |= {f"marginal_loss_price_{market}": 0}
    times = periods(day, 5 if "fivemin" in feed else 60)
    return [t | {"pnode_id": n, "pnode_name": NODES[n]} | more for t in times for n in NODES]


class DataMiner:
    def __init__(self):
        self.rows = {feed: [] for feed in (*ARCHIVED, *OTHERS)}
        self.faults = defaultdict(list)
        """By feed, what the next requests that have rows to give will meet."""
        self.requests, self.refusals = [], []
        stand_in = self

        class Routes(BaseHTTPRequestHandler):
            def do_GET(self):
                status, body = stand_in._answer(self.path, self.headers)
                self.send_response(status)
                self.send_header("Content-Length", str(len(body)))
                self.send_header("Location", f"{stand_in.url}/moved")
                self.end_headers()
                self.wfile.write(body)

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Routes)
        self._server.handle_error = lambda *_: None  # a client may be killed
        self.url = f"http://127.0.0.1:{self._server.server_port}/api/v1"
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()

    def close(self):
        self._server.shutdown()
        self._server.server_close()

    def give(self, feed, day, version=1, **prices):
        for row in self.rows[feed] if version > 1 else ():
            row["row_is_current"] = False
        self.rows[feed] = self.rows[feed] + lmp_rows(feed, day, version, **prices)

    def _answer(self, path, headers):
        address = urlsplit(path)
        feed, query = address.path.removeprefix("/api/v1/"), dict(parse_qsl(address.query))
        self.requests.append((time.monotonic(), feed, query))
        if headers["Ocp-Apim-Subscription-Key"] != KEY:
            return 401, b'{"statusCode": 401}'
        if feed not in self.rows:
            return 404, b""
        try:
            rows = self._selected(feed, query)
        except ValueError as error:
            self.refusals.append(str(error))
            return 400, json.dumps({"errors": [{"field": "query", "message": str(error)}]}).encode()
        first, count = int(query["startRow"]) - 1, int(query["rowCount"])
        fault = self.faults[feed].pop(0) if rows and self.faults[feed] else None
        if isinstance(fault, int):
            echo = [{"field": "key", "message": f"{KEY} met a fault"}]
            return fault, json.dumps({"errors": echo}).encode()
        if fault == "no body":
            return 200, b""
        rows = [] if fault == "no rows" else rows
        size = {"short": len(rows[first:]) // 3, "no items": 0}.get(fault, count)
        following = urlencode(query | {"startRow": first + count + 1})
        links = [{"rel": "next", "href": f"{self.url}/{feed}?{following}"}]
        body = {"links": links if first + count < len(rows) else [], "totalRows": len(rows)}
        return 200, json.dumps(body | {"items": rows[first : first + size]}).encode()

    def _selected(self, feed, query):
        if not (0 < int(query.get("rowCount", 0)) <= 50_000 and int(query.get("startRow", 0)) > 0):
            raise ValueError("rowCount and startRow are required")
        rows = self.rows[feed]
        if feed in ("sync_reserve_events", "prelim_or_rates", "pai_final_balancing_ratio"):
            if "datetime_beginning_utc" in query:
                raise ValueError("no such field")
            return rows
        first, last = map(datetime.fromisoformat, query["datetime_beginning_utc"].split(" to "))
        if first.tzinfo or last - first > timedelta(366):
            raise ValueError("bad dates")
        cut_off = datetime.now(UTC).replace(tzinfo=None) - timedelta(ARCHIVED.get(feed, 20_000))
        if first < cut_off <= last:
            raise ValueError("the dates span the archive's cut-off")
        if first < cut_off and (first.year != last.year or "pnode_id" in query):
            raise ValueError("archived rows are by calendar year, and not by pnode_id")
        if "row_is_current" in query:
            if feed not in VERSIONED:
                raise ValueError("no such field")
            rows = [row for row in rows if row["row_is_current"]]
        if "pnode_id" in query:
            rows = [row for row in rows if str(row["pnode_id"]) in query["pnode_id"].split(";")]
        span = first.isoformat(), last.isoformat()
        return [row for row in rows if span[0] <= row["datetime_beginning_utc"] <= span[1]]
