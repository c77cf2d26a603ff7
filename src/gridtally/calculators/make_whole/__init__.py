"""Operating reserve credits, which make a unit whole to its offer, and their charges. 3.2.3."""
