"""Output messages made without a worker, and reading a sink's database from outside."""

import json
import sqlite3
from collections import defaultdict
from contextlib import closing
from decimal import Decimal

import psycopg
from msgspec.structs import replace

from gridtally.ledger import database
from gridtally.live.wire import results
from gridtally.models.clock import operating_day, parse_time
from gridtally.models.results import RESULTS, Line, Revision
from tests.support import read_csv

NOON = parse_time("2024-07-30T16:00:00Z")


def messages_of(out):
    """Every revision in a ledger, as (topic, key, message), the first revisions first."""
    found = []
    with database.reading(out) as ledger:
        for kind in RESULTS:
            counted = {}
            for stored in ledger.revisions(kind, history=True):
                revision = replace(stored, replaces=counted.get(stored.result.key))
                counted[stored.result.key] = revision.counted
                topic = f"out.{kind.NAME.replace('_', '-')}"
                order = revision.number, revision.result.start
                found.append(
                    (order, (topic, *results.encode(revision, results.differences(revision))))
                )
    return [message for _, message in sorted(found, key=lambda pair: pair[0])]


def line(amount, revision=1, status="final", *, at=0, account="ACME", missing="", was=0):
    """One message of the billing topic."""
    result = Line(
        unit="U",
        start=NOON + at,
        account=account,
        item="balancing_energy",
        operating_day=operating_day(NOON + at),
        amount=amount and Decimal(amount),
        section="3.2.1",
        missing=missing,
    )
    stated = Revision(result, revision, status)
    difference = {"amount": stated.difference("amount") - Decimal(was)}
    return json.loads(results.encode(stated, difference)[1])


def query(url, sql):
    """None if the database or the table is not there just now."""
    try:
        if url.startswith("sqlite"):
            with closing(sqlite3.connect(url.removeprefix("sqlite:///"))) as db, db:
                return db.execute(sql).fetchall()
        with psycopg.connect(url) as db:
            cursor = db.execute(sql)
            return cursor.fetchall() if cursor.description else []
    except (psycopg.OperationalError, psycopg.errors.UndefinedTable, sqlite3.OperationalError):
        return None


def totals_in(url):
    rows = query(url, "SELECT account, operating_day, item, amount FROM daily_totals") or []
    return {(a, str(day), i): Decimal(str(x)) for a, day, i, x in rows if x is not None}


def totals_of(out):
    totals = defaultdict(Decimal)
    for row in read_csv(out / "lines.csv"):
        if row["amount"]:
            totals[row["account"], row["operating_day"], row["item"]] += Decimal(row["amount"])
    return dict(totals)
