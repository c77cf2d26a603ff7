"""Reserves: the response to an event, the credits and the charges. 3.2.3A."""
