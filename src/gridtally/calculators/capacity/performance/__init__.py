"""Capacity performance: what a capacity resource owes in an emergency. All of it is assumed."""
