"""Bill each revision once, however often and in whatever order it arrives.

    python examples/billing_consumer.py HOST:PORT bills.sqlite [PREFIX]

It keeps the highest revision of each line, and posts the change from what it had billed. The
posting and that record are one transaction, and the batch is acked only afterwards.
"""

import sqlite3
import sys

from gridtally.agents import App, Line, ResultMessage

SCHEMA = """
CREATE TABLE IF NOT EXISTS billed (id TEXT PRIMARY KEY, revision INTEGER, cents INTEGER);
CREATE TABLE IF NOT EXISTS postings (id TEXT, revision INTEGER, account TEXT, cents INTEGER);
"""


def bill(db: sqlite3.Connection, line: ResultMessage[Line]) -> None:
    known = db.execute("SELECT revision, cents FROM billed WHERE id = ?", (line.id,)).fetchone()
    revision, billed = known or (0, 0)
    if line.revision <= revision:
        return
    # The amount is None when it is not known or the line is withdrawn: nothing is owed on it.
    cents = int((line.value.amount or 0) * 100)
    db.execute("REPLACE INTO billed VALUES (?, ?, ?)", (line.id, line.revision, cents))
    if cents != billed:
        posting = line.id, line.revision, line.value.account, cents - billed
        db.execute("INSERT INTO postings VALUES (?, ?, ?, ?)", posting)


def main(broker: str, path: str, prefix: str = "gridtally") -> None:
    db = sqlite3.connect(path)
    db.executescript(SCHEMA)
    app = App("billing-example", broker=broker, prefix=prefix)

    @app.on(Line)
    async def post(lines: list[ResultMessage[Line]]) -> None:
        with db:
            for line in lines:
                bill(db, line)

    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
