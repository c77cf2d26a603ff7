"""The tariff as pure functions on arrays. Section numbers are those of Attachment K-Appendix.

Formulas and conditions use only arithmetic, comparisons and NumPy ufuncs where they can, because
`explain` runs these same functions on symbols to print them.
"""
