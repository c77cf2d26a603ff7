"""Groups of parameters. Every struct with a `NAME`, in any module here, is part of every edition.

A source is a section of Attachment K-Appendix or Manual 28. "ours" marks a choice of this
project, and "reported" marks PJM practice known only at second hand.
"""
