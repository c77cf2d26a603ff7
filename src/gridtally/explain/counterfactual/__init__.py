"""A unit as it might have been: other facts or another output, through the same rules."""
