"""One bond, for a loop, a notebook or a spreadsheet. It has no reader or pricer of its own."""

import warnings
from datetime import date
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd

from valuation_core.analysis import calculator
from valuation_core.conventions.dates import as_dates, day_numbers
from valuation_core.conventions.models import Model
from valuation_core.conventions.rules import check_choice, close_to
from valuation_core.errors import InputError
from valuation_core.feeds.frames import USUAL_FIGURES, Day, read_day
from valuation_core.pipeline.methodology import bundled_settings
from valuation_core.pricing.bonds.analytics import BALANCES, FIGURES, LEVELS, Strike, figures_of_one
from valuation_core.pricing.bonds.terms import Terms, assumed_broken_periods, make_terms
from valuation_core.pricing.models.instruments import day_problems, make_instruments, with_end_dates
from valuation_core.schema.feeds import BONDS, CALC_INPUT
from valuation_core.schema.products import CALC_OUTPUT
from valuation_core.valuation.methods.daily import METHODS

_NAME = "Bond"
_EPOCH = date(1970, 1, 1).toordinal()
_AT_END_OF_DAY = {strike: strike == "end-of-day" for strike in get_args(Strike)}
_USUAL_LEVELS = [USUAL_FIGURES[level] for level in LEVELS]
_QUICK_FIGURES = (*BALANCES, *FIGURES)
_CLEAN_PRICE = _QUICK_FIGURES.index("clean_price")
_YIELD = _QUICK_FIGURES.index("yield_pct")
_OF_A_DAY = [name for name in CALC_INPUT.names if name not in BONDS.names]


class Figures:
    """A bond's figures at one price. Each column of ``bondval calc`` is an attribute, such as ``yield_pct``."""

    __slots__ = ("_bond", "_question", "_quick", "_row")

    def __init__(self, bond: "Bond", question: tuple[Any, ...], quick: tuple[float, ...] | None) -> None:
        self._bond = bond
        self._question = question
        self._quick = quick
        self._row = None if quick else bond._calculated(*question)

    def __getattr__(self, name: str) -> Any:
        if name in _QUICK_FIGURES and self._quick:
            return self._quick[_QUICK_FIGURES.index(name)]
        if name not in CALC_OUTPUT.names:
            raise AttributeError(f"there is no figure {name}{close_to(name, CALC_OUTPUT.names)}")
        return self.to_dict()[name]

    def __dir__(self) -> list[str]:
        return [*CALC_OUTPUT.names, "to_dict"]

    def __repr__(self) -> str:
        shown = {name: value for name, value in self.to_dict().items() if pd.notna(value)}
        width = max(map(len, shown))
        return "\n".join(f"{name:<{width}}  {_in_words(value, '.4f')}" for name, value in shown.items())

    def to_dict(self) -> dict[str, Any]:
        """Give every column, unrounded. One that the bond does not have is NaN."""
        if self._row is None:
            self._row = self._bond._calculated(*self._question)
        return dict(self._row)


class Bond:
    """A bond (债券) whose terms are read and checked once, and which then gives its figures at any day and price.

    Parameters
    ----------
    **terms
        The columns of the bonds feed. A plain bond needs ``coupon_type``, ``coupon_pct``, ``frequency``,
        ``value_date`` and ``maturity_date``.

    Raises
    ------
    BondvalError
        If a term is unknown, unreadable, missing, or at odds with another.

    Examples
    --------
    >>> bond = Bond(coupon_type="fixed", coupon_pct=3, frequency=1, value_date="2024-01-15", maturity_date="2027-01-15")
    >>> round(bond.at("2025-01-15", yield_pct=2, strike="same-day").clean_price, 4)
    101.9416
    >>> bond.cash_flows()["amount"].tolist()
    [3.0, 3.0, 103.0]
    """

    def __init__(self, **terms: Any) -> None:
        for name in terms:
            if name in _OF_A_DAY:
                raise InputError(f"{name} is not a term of a bond; give it to Bond.at")
            if name not in BONDS.names:
                raise InputError(f"{name} is not a term of a bond{close_to(name, BONDS.names)}")
        self._given = {name: value for name, value in terms.items() if pd.isna(value) is not True}
        self._read, is_plain = calculator.sound_terms(self._frame(), _NAME)
        self._plain_terms: Terms | None = None
        self._life = range(0)
        if is_plain:
            self._plain_terms = make_terms(self._read)
            self._life = range(self._plain_terms.value_day[0], self._plain_terms.maturity_day[0])
            periods = assumed_broken_periods(self._read, self._plain_terms)
            for column, reason, is_assumed in calculator.broken_period_doubts(periods):
                if is_assumed.item():
                    warnings.warn(f"{column} {reason}", stacklevel=2)

    def __repr__(self) -> str:
        terms = (f"{name}={_as_argument(value)}" for name, value in self._given.items())
        return f"Bond({', '.join(terms)})"

    @property
    def terms(self) -> dict[str, Any]:
        """The terms as they were given, from which you can make a changed bond.

        Examples
        --------
        >>> bond = Bond(coupon_type="zero", issue_price=98, value_date="2025-01-15", maturity_date="2026-01-15")
        >>> Bond(**bond.terms | {"issue_price": 97}).terms["issue_price"]
        97
        """
        return dict(self._given)

    def at(
        self,
        day: Day,
        *,
        clean_price: float | None = None,
        dirty_price: float | None = None,
        yield_pct: float | None = None,
        strike: Strike = "end-of-day",
        method: Literal["shch", "chinabond"] = "shch",
        **market: Any,
    ) -> Figures:
        """Give the bond's figures on a day, from its price or its yield, as `valuation_core.calculate` does.

        Parameters
        ----------
        day : datetime.date or str
        clean_price, dirty_price, yield_pct : float
            One of them. Prices are per 100 of original face.
        strike : {"end-of-day", "same-day"}
            Whether yield and risk are struck on the next calendar day, as SHCH does, or on the day.
        method : {"shch", "chinabond"}
            Whose rate duration a floater gets.
        **market
            What some models need besides: ``basis``, ``benchmark_pct``, ``discount_rate_pct``, ``hazard_rate_pct``
            or ``recovery_pct``.

        Returns
        -------
        Figures
            With each column of ``bondval calc`` as an attribute.

        Raises
        ------
        BondvalError
            If the day is outside the bond's life, or the price has no yield.

        Examples
        --------
        >>> terms = dict(coupon_type="zero", issue_price=98, value_date="2025-01-15", maturity_date="2026-01-15")
        >>> round(Bond(**terms).at("2025-01-15", clean_price=98, strike="same-day").yield_pct, 4)
        2.0408
        """
        levels = (clean_price, dirty_price, yield_pct)
        quick = None
        if not market and strike in _AT_END_OF_DAY and method in METHODS:
            quick = self._in_one_call(day, levels, _AT_END_OF_DAY[strike])
        return Figures(self, (day, levels, strike, method, market), quick)

    def cash_flows(self, after: Day | None = None, *, to: Literal["maturity", "exercise"] = "maturity") -> pd.DataFrame:
        """List the payments (现金流) that the terms promise, per 100 of original face.

        A floater's coupons stay at its current one, a tranche pays as expected, and a perpetual ends at its next call.

        Parameters
        ----------
        after : datetime.date or str, optional
            Only the payments due after this day. By default, all since the value date.
        to : {"maturity", "exercise"}
            Whether a bond with options runs to maturity, or is repaid at its next exercise date.

        Returns
        -------
        pandas.DataFrame
            With ``payment_date``, ``interest``, ``principal`` and ``amount``. Dates are not adjusted for holidays.

        Examples
        --------
        >>> terms = dict(coupon_type="bullet", coupon_pct=2, value_date="2024-01-15", maturity_date="2026-01-15")
        >>> Bond(**terms).cash_flows()["amount"].tolist()
        [104.0]
        """
        check_choice("to", to, ("maturity", "exercise"))
        settings = bundled_settings().options
        bonds = with_end_dates(self._read.completed(), settings)
        if bonds["model"].item() == Model.CRMW or bonds.has("default_date").item():
            raise InputError("what protection or a defaulted bond will pay does not follow from its terms")
        days = day_numbers(bonds["value_date"])
        if after is not None:
            days = np.maximum(days, read_day(after).toordinal() - _EPOCH)
        is_repaid = days[0] >= day_numbers(bonds["end_date"])[0]
        if is_repaid:
            return self.cash_flows().iloc[:0]
        problems = day_problems(bonds, days, {})
        if len(problems):
            raise InputError(calculator.in_one_sentence(problems))
        instruments = make_instruments(bonds, days, "same-day", {}, settings)
        ends_early = to == "exercise" or bonds["perpetual"].item()
        payments = instruments.quoted if ends_early else instruments.unexercised()
        flows = payments.flows
        return pd.DataFrame(
            {
                "payment_date": as_dates(payments.flow_days),
                "interest": flows.amount - flows.principal,
                "principal": flows.principal,
                "amount": flows.amount,
            }
        )

    def _in_one_call(self, day: Day, levels: tuple[Any, ...], at_end_of_day: bool) -> tuple[float, ...] | None:
        """Give a plain bond's main figures at a usual price. Whatever may be a fault is left to the calculator."""
        if self._plain_terms is None or levels.count(None) != len(levels) - 1:
            return None
        if isinstance(day, str):
            try:
                day = date.fromisoformat(day)
            except ValueError:
                return None
        if not isinstance(day, date) or day is pd.NaT or getattr(day, "tzinfo", None):
            return None
        number = day.toordinal() - _EPOCH
        level = 0
        while levels[level] is None:
            level += 1
        value = levels[level]
        low, high = _USUAL_LEVELS[level]
        if number not in self._life or not isinstance(value, (float, int)) or not low <= value <= high:
            return None
        figures = figures_of_one(self._plain_terms, number, at_end_of_day, level, float(value))
        if calculator.is_doubted(figures[_CLEAN_PRICE], figures[_YIELD]):
            return None
        # A negative yield may come of a price that is per 100 of what is left.
        return figures if 0 <= figures[_YIELD] < np.inf else None

    def _calculated(
        self, day: Day, levels: tuple[Any, ...], strike: Strike, method: str, market: dict[str, Any]
    ) -> dict[str, Any]:
        for name in market:
            if name not in _OF_A_DAY:
                raise InputError(f"Bond.at takes no {name}{close_to(name, _OF_A_DAY)}")
        given = {level: value for level, value in zip(LEVELS, levels, strict=True) if value is not None}
        if not given and not market:
            raise InputError(f"give one of {', '.join(LEVELS)}")
        question = self._frame(date=day, **given, **market)
        row = calculator.calculate_frame(question, _NAME, strike, method, bundled_settings()).iloc[0].to_dict()
        if pd.notna(row["error"]):
            raise InputError(row["error"].replace(f"{_NAME}, row 2, column ", "").replace(f"{_NAME}, row 2: ", ""))
        return row

    def _frame(self, **more: Any) -> pd.DataFrame:
        """A perpetual need not give its maturity, and a term that is missing is then said to be empty."""
        required = dict.fromkeys(("coupon_type", "value_date", "maturity_date"))
        return pd.DataFrame([required | self._given | more])


def _in_words(value: Any, number_format: str) -> str:
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    return format(value, number_format) if isinstance(value, float) else str(value)


def _as_argument(value: Any) -> str:
    text = _in_words(value, "")
    return repr(text) if isinstance(value, str | date | np.datetime64) else text
