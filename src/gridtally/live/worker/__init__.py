"""The worker: one intake for the whole pipeline, and a processor for each partition."""
