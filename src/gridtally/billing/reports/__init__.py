"""How each unit did: its revenue, its margin, and the money that it left on the table."""
