"""Explaining the market stage. An account's explanation gives totals, never others' figures."""
