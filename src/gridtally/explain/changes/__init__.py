"""What changed in a run, a load or a span of time, and why."""
