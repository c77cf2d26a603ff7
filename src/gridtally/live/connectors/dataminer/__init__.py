"""A client of PJM's Data Miner 2, which saves a fleet's public feeds and can follow them live."""
