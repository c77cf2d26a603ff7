"""Worksheets: they gather the facts of a unit's hours and put them through the calculators."""
