"""The ledger: every fact and every revision, in one append-only SQLite file."""
