"""The whole tariff, a folder for each subject. Section numbers are those of Attachment K-Appendix.

A formula uses only arithmetic, comparisons and NumPy ufuncs, because `explain` runs the same
function on symbols to print it, and a doubtful cent runs it on decimals.
"""
