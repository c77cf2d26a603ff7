"""A streaming settlement engine for the PJM electricity market.

The names in `__all__` are the public Python API. Sub-packages are internal.
"""

__version__ = "0.1.0"

__all__ = ["__version__"]
