"""The arithmetic behind a result, from the code that calculates it, run again on demand."""
