"""Counting in months and delivery years."""

from calendar import monthrange
from datetime import date


def months_later(day: date, months: int) -> date:
    """The same day of the month, or its last if it is shorter."""
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def days_in_delivery_year(year: int) -> int:
    return (date(year + 1, 6, 1) - date(year, 6, 1)).days
