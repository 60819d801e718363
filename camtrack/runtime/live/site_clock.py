"""A clock that never jumps for the trackers, and Unix time for the records."""

import logging
import time

_NOTICEABLE = 0.25
_SLOWDOWN = 0.1
_HOPELESS = 86_400.0

_log = logging.getLogger("camtrack")


class SiteClock:
    """Records follow a wall clock that jumps forward. When it jumps back they run 10% slow until
    they agree again, and so stay in order; only past a day do they step back with it."""

    def __init__(self) -> None:
        self._epoch = time.time() - time.monotonic()
        self._correction = 0.0
        self._last: float | None = None

    def now(self) -> float:
        """Unix time as it was at the start, counted on steadily."""
        return self._epoch + time.monotonic()

    def continue_after(self, recorded: float) -> None:
        """Keep new records after those of an earlier run."""
        self._correction = max(0.0, recorded + 1 - self.now())

    def to_unix(self, steady: float) -> float:
        elapsed = 0.0 if self._last is None else max(steady - self._last, 0.0)
        self._last = steady
        error = time.time() - self.now() - self._correction
        if error > _NOTICEABLE or error < -_HOPELESS:
            _log.warning("The wall clock jumped by %+.1f s. Recorded times follow it.", error)
            self._correction += error
        elif error < -0.02:
            self._correction += max(error, -_SLOWDOWN * elapsed)
        return round(steady + self._correction, 6)
