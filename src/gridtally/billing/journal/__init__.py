"""Entries for the general ledger: a month's accruals, and the true-up when its bill comes."""
