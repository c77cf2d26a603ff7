"""A limit on how many may come in a period."""

from time import monotonic


class Allowance:
    """A token bucket, which starts full."""

    def __init__(self, most: float, period_s: float) -> None:
        self._most, self._per_s = most, most / period_s
        self._left, self._at = most, monotonic()

    def wait_s(self) -> float:
        """Until there is room for one more."""
        now = monotonic()
        self._left, self._at = min(self._left + (now - self._at) * self._per_s, self._most), now
        return max(1 - self._left, 0) / self._per_s

    def take(self, count: int) -> bool:
        """If there is room for one, all are taken, and what they overdraw is waited off."""
        if has_room := not self.wait_s():
            self._left -= count
        return has_room
