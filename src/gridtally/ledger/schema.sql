-- Format 1. Times are seconds since 1970, in UTC. NULL is a value that is not known.
-- The tables of results follow from their structs: see rows.py.
-- A change to either needs a new format version and a migration in database.py.

CREATE TABLE runs (
    run INTEGER PRIMARY KEY,
    started_at INTEGER NOT NULL,
    gridtally TEXT NOT NULL,
    rulebook TEXT NOT NULL
);

-- The row with the highest id for a kind, subject and slot is the current one.
-- A row with no data removes the slot.
CREATE TABLE blocks (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    slot INTEGER NOT NULL,
    first REAL,
    last REAL,
    facts INTEGER NOT NULL,
    run INTEGER NOT NULL,
    data BLOB
);

CREATE INDEX blocks_by_slot ON blocks (kind, subject, slot, id, first, last, facts);

CREATE TABLE records (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    run INTEGER NOT NULL,
    json TEXT
);
