"""Following dispatch, and the deviations that are charged for not doing so. 3.2.3(h), (o)."""
