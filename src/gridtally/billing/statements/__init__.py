"""Billing statements, 3.2.7: drawing them up from the ledger, issuing and printing them."""
