"""Settlement days of each currency, and a pair's spot, forward and expiry dates."""

from collections.abc import Container
from datetime import date, timedelta
from functools import cache

from valuation_core.conventions.calendar import Calendar
from valuation_core.conventions.tenors import IsOpen, add_tenor, in_months, next_open, roll, tenor_end
from valuation_core.pricing.fx.definitions import FxBook, Pair

_DAY = timedelta(days=1)


@cache
def _holidays(currency: str) -> Container[date]:
    import holidays

    if currency == "EUR":
        return holidays.financial_holidays("XECB")
    if currency == "USD":
        return holidays.country_holidays("US", observed=False)
    country, region, categories = {
        "GBP": ("GB", "ENG", ("public",)),
        "AUD": ("AU", "NSW", ("public", "bank")),
        "JPY": ("JP", None, ("public", "bank")),
        "HKD": ("HK", None, ("optional",)),  # the general holidays, which banks keep
    }[currency]
    return holidays.country_holidays(country, subdiv=region, categories=categories)


def settlement_days(currency: str, book: FxBook, calendar: Calendar) -> IsOpen:
    """Nothing settles at a weekend, not even CNY on a working one."""
    rules = book.currencies[currency]

    def is_open(day: date) -> bool:
        if day.weekday() >= 5 or day in rules.closed:
            return False
        if day in rules.open:
            return True
        if currency == "CNY":
            return calendar.is_business_day(day)
        # Fedwire makes up for a holiday that falls on a Sunday, but not for one on a Saturday.
        made_up = currency == "USD" and day.weekday() == 0 and day - _DAY in _holidays(currency)
        return day not in _holidays(currency) and not made_up

    return is_open


class PairDates:
    def __init__(self, today: date, pair: Pair, book: FxBook, calendar: Calendar) -> None:
        self._usd = settlement_days("USD", book, calendar)
        self._other = settlement_days(pair.other, book, calendar)
        self.today = today
        self.tomorrow = next_open(today, self.is_open)
        self.spot = self.spot_of(today)

    def is_open(self, day: date) -> bool:
        return self._usd(day) and self._other(day)

    def spot_of(self, day: date) -> date:
        """T+2, open in both currencies. A US holiday on T+1 does not count against it."""
        return next_open(next_open(day, self._other), self.is_open)

    def period(self, tenor: str) -> tuple[date, date] | None:
        """The near and far dates of an FX swap; None for an ON or TN that a holiday rules out."""
        if tenor == "ON":
            return (self.today, self.tomorrow) if self.is_open(self.today) else None
        if tenor == "TN":
            return (self.tomorrow, self.spot) if self.tomorrow < self.spot else None
        if tenor == "SPOT":
            return self.spot, self.spot
        if tenor == "SN":
            return self.spot, next_open(self.spot, self.is_open)
        return self.spot, self._delivery(tenor)

    def _delivery(self, tenor: str) -> date:
        if in_months(tenor) and next_open(self.spot, self.is_open).month != self.spot.month:
            # From the month's last settlement day to another month's.
            return roll(add_tenor(add_tenor(self.spot.replace(day=1), tenor), "1M") - _DAY, self.is_open, -1)
        return tenor_end(self.spot, tenor, self.is_open)

    def expiry(self, tenor: str) -> date:
        """Days and weeks count from today. Months count back from the forward's date, as from a spot date."""
        if not in_months(tenor):
            return tenor_end(self.today, "1D" if tenor == "ON" else tenor, self._other)
        expiry = delivery = self._delivery(tenor)
        while not self._other(expiry) or self.spot_of(expiry) > delivery:
            expiry -= _DAY
        return expiry
