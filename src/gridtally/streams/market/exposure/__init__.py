"""Credit exposure: each account against its limits, from the ledger. Attachment Q."""
