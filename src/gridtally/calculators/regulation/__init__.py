"""Regulation: its score, its credits, its market and its charges. 3.2.2."""
