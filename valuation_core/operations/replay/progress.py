"""How far a replay has come, and how long the rest will take."""

import logging
import time
from collections.abc import Callable
from datetime import date

log = logging.getLogger(__name__)

_SECONDS_BETWEEN_LINES = 10

Show = Callable[[str, float], object]  # takes a line, and the share of the work that is done


class Progress:
    """Without ``show``, it logs a line every few seconds."""

    def __init__(self, total_days: int, show: Show | None) -> None:
        self._total_days = total_days
        self._show = show
        self._done_days = 0
        self._first_done_at = self._logged_at = time.monotonic()

    def day_done(self, day: date) -> None:
        now = time.monotonic()
        self._done_days += 1
        line = f"{day}: day {self._done_days:,} of {self._total_days:,}"
        if self._done_days == 1:
            self._first_done_at = now  # the first day also loads the code, so it is no guide
        else:
            seconds_a_day = (now - self._first_done_at) / (self._done_days - 1)
            line += f", about {_in_words(seconds_a_day * (self._total_days - self._done_days))} left"
        if self._show:
            self._show(line, self._done_days / self._total_days)
        elif self._done_days == 2 or now - self._logged_at >= _SECONDS_BETWEEN_LINES:
            log.info("%s", line)
            self._logged_at = now


def _in_words(seconds: float) -> str:
    return f"{seconds:.0f} s" if seconds < 100 else f"{seconds / 60:.0f} minutes"
