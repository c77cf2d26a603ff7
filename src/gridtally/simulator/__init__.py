"""A seeded, simulated fleet and market. The same scenario always gives the same facts."""
