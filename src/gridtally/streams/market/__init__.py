"""The market stage: everything that needs more than one unit, or none."""
