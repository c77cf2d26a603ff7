from datetime import date

import pytest

from gridtally.models.clock import format_utc, hour_ending, operating_day, parse_time


@pytest.mark.parametrize(
    ("text", "utc"),
    [
        ("2024-07-30T00:05", "2024-07-30T04:05:00Z"),
        ("2024-01-30 00:05:00", "2024-01-30T05:05:00Z"),
        ("2024-07-30T00:05:00+02:00", "2024-07-29T22:05:00Z"),
        ("2025-03-09T01:59:59", "2025-03-09T06:59:59Z"),
        ("2025-03-09T03:00:00", "2025-03-09T07:00:00Z"),
        ("2025-11-02T00:59:59", "2025-11-02T04:59:59Z"),
        ("2025-11-02T02:00:00", "2025-11-02T07:00:00Z"),
    ],
)
def test_a_time_without_an_offset_is_eastern(text, utc):
    assert format_utc(parse_time(text)) == utc


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("2025-03-09T02:00:00", "skips"),
        ("2025-11-02T01:00:00", "repeats"),
        ("1722312300", "ISO 8601"),
        ("2024-02-30T00:00", "ISO 8601"),
        ("1970-01-01T00:00:00Z", "1997 to 2099"),
    ],
)
def test_a_time_must_name_one_plausible_instant(text, cause):
    with pytest.raises(ValueError, match=cause):
        parse_time(text)


def test_the_operating_day_turns_at_eastern_midnight():
    assert operating_day(parse_time("2024-07-30T03:59:59Z")) == date(2024, 7, 29)
    assert operating_day(parse_time("2024-07-30T04:00:00Z")) == date(2024, 7, 30)


def test_the_repeated_hour_is_starred():
    labels = [hour_ending(parse_time(f"2025-11-02T0{hour}:00Z"))[11:] for hour in (4, 5, 6, 7)]
    assert labels == ["HE01", "HE02", "HE02*", "HE03"]
