-- The migration that brought loads. Like every migration, it never changes.

-- A load with a span takes the place of earlier runs' facts of its kinds that start in it.
CREATE TABLE loads (
    load INTEGER PRIMARY KEY,
    run INTEGER NOT NULL,
    folder TEXT NOT NULL,
    file TEXT NOT NULL,
    digest TEXT NOT NULL,
    replaces_start REAL,
    replaces_end REAL
);

-- A load was undone if replaced_by is NULL. One that was replaced counts again once that load is undone.
CREATE TABLE load_ends (load INTEGER NOT NULL, run INTEGER NOT NULL, replaced_by INTEGER);

CREATE TABLE load_files (
    file INTEGER PRIMARY KEY,
    load INTEGER NOT NULL,
    kind TEXT NOT NULL,
    path TEXT NOT NULL,
    facts INTEGER NOT NULL,
    first REAL,
    last REAL
);

-- Where in a file the facts of one subject and slot lie.
CREATE TABLE load_pieces (
    piece INTEGER PRIMARY KEY,
    file INTEGER NOT NULL,
    kind TEXT NOT NULL,
    subject TEXT NOT NULL,
    slot INTEGER NOT NULL,
    first REAL,
    last REAL,
    facts INTEGER NOT NULL,
    is_block INTEGER NOT NULL,
    row_group INTEGER NOT NULL,
    offset INTEGER NOT NULL
);

CREATE INDEX load_pieces_by_slot ON load_pieces (kind, subject, slot);
CREATE INDEX load_pieces_by_file ON load_pieces (file);

-- A block with a piece has no data of its own: it is that piece.
ALTER TABLE blocks ADD COLUMN piece INTEGER;

CREATE INDEX blocks_by_run ON blocks (run);
CREATE INDEX long_blocks ON blocks (kind, last - slot) WHERE last - slot > 172800;
CREATE INDEX records_by_subject ON records (kind, subject);

-- These find what a run changed. The first run changed everything, and is spared their cost.
CREATE INDEX hours_by_run ON hours (run) WHERE run > 1;
CREATE INDEX events_by_run ON events (run) WHERE run > 1;
CREATE INDEX standings_by_run ON standings (run) WHERE run > 1;
CREATE INDEX lines_by_run ON lines (run) WHERE run > 1;
CREATE INDEX credit_parts_by_run ON credit_parts (run) WHERE run > 1;
CREATE INDEX pools_by_run ON pools (run) WHERE run > 1;
