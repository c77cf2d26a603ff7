"""Feeds in and billing out: the Data Miner client, the gateway, the watched folder and the sink."""
