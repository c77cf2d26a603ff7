"""Faust agents that write the output topics into PostgreSQL or SQLite."""
