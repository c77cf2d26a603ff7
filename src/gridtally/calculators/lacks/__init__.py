"""Inputs whose absence a credit cannot see for itself, and the lines that must say so."""
