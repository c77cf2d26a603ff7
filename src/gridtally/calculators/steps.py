"""The steps of `rules.steps`, for callers that name them here."""

from gridtally.rules.steps import Pieces, Steps, held, only, pick, spanned, stretches

__all__ = ["Pieces", "Steps", "held", "only", "pick", "spanned", "stretches"]
