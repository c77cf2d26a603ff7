"""Stream processors. They do no I/O and read no clock: a driver gives them facts and time."""
