"""The engine. It does no I/O and reads no clock: a driver hands it rules, facts and time."""
