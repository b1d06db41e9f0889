"""How long a job has left, from the pace that it has kept."""

_FIRST_SECONDS, _LEAST_PROGRESS = 2, 0.01
_STALLED_SECONDS = 15


class Clock:
    """The pace is taken from the first progress seen, so a wait for a worker does not count."""

    def __init__(self) -> None:
        self._first: tuple[float, float] | None = None  # a fraction, and when it was seen
        self._latest = (0.0, 0.0)

    def time_left(self, fraction: float, now: float) -> str:
        """In words; nothing until there is a pace to go by."""
        if not fraction:
            return ""
        if fraction > self._latest[0]:
            self._latest = (fraction, now)
        self._first = self._first or self._latest
        done, elapsed = fraction - self._first[0], now - self._first[1]
        if now - self._latest[1] > _STALLED_SECONDS:
            return "this step is taking longer than the rest"
        if elapsed < _FIRST_SECONDS or done < _LEAST_PROGRESS:
            return ""
        return f"about {_rounded(elapsed * (1 - fraction) / done)} left"


def _rounded(seconds: float) -> str:
    if seconds < 88:  # or it would round to 90 seconds
        return f"{max(5, 5 * round(seconds / 5))} seconds"
    if seconds < 90 * 60:
        return f"{max(2, round(seconds / 60))} minutes"
    return f"{seconds / 3600:.1f} hours"
