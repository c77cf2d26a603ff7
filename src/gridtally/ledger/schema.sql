-- Format 1. Times are seconds since 1970, in UTC. NULL is a value that is not known.
-- A change to this file needs a new format version and a migration in database.py.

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

CREATE TABLE intervals (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    mw REAL,
    coverage REAL NOT NULL,
    basepoint_mw REAL,
    rld_mw REAL,
    mw_off REAL,
    percent_off REAL,
    following INTEGER,
    rule TEXT NOT NULL,
    deviation_mw REAL,
    regulation_score REAL,
    correlation_score REAL,
    delay_score REAL,
    energy_score REAL,
    da_mw REAL NOT NULL,
    lmp_desired_mw REAL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, revision)
) WITHOUT ROWID;

CREATE TABLE hours (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    operating_day TEXT NOT NULL,
    mwh REAL,
    deviation_mwh REAL,
    regulation_mw REAL,
    regulation_score REAL,
    correlation_score REAL,
    delay_score REAL,
    energy_score REAL,
    mileage REAL,
    coverage REAL NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, revision)
) WITHOUT ROWID;

CREATE TABLE events (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    event TEXT NOT NULL,
    start_mw REAL,
    ten_minute_mw REAL,
    sag_mw REAL,
    response_mw REAL,
    assigned_mw REAL NOT NULL,
    shortfall_mw REAL,
    method TEXT NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, event, revision)
) WITHOUT ROWID;

CREATE TABLE lines (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    account TEXT NOT NULL,
    item TEXT NOT NULL,
    operating_day TEXT NOT NULL,
    amount_cents INTEGER,
    section TEXT NOT NULL,
    missing TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    difference_cents INTEGER NOT NULL,
    PRIMARY KEY (unit, start, account, item, revision)
) WITHOUT ROWID;

CREATE TABLE standings (
    unit TEXT NOT NULL,
    start INTEGER NOT NULL,
    regulation_score REAL NOT NULL,
    historic_score REAL NOT NULL,
    hours_counted INTEGER NOT NULL,
    qualification TEXT NOT NULL,
    status TEXT NOT NULL,
    revision INTEGER NOT NULL,
    run INTEGER NOT NULL,
    PRIMARY KEY (unit, start, revision)
) WITHOUT ROWID;
