"""A streaming settlement engine for the PJM electricity market.

The names in `__all__` are the public Python API. Sub-packages are internal.
"""

from importlib import import_module

__version__ = "0.3.0"

__all__ = [
    "ChangeSummary",
    "Forecast",
    "Reconciliation",
    "ReportByUnit",
    "Score",
    "Settlement",
    "UserError",
    "WhatIf",
    "__version__",
    "load",
    "score",
    "settle",
]


def __getattr__(name: str) -> object:
    """The API is imported on first use, so that the command line starts quickly."""
    if name not in __all__:
        raise AttributeError(f"module 'gridtally' has no attribute {name!r}")
    return getattr(import_module("gridtally.api"), name)


def __dir__() -> list[str]:
    return __all__
