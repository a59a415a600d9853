"""A published curve as an object for a notebook, and the present value of any cash flows on it."""

from collections.abc import Callable
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import BaseModel

from valuation_core.analysis.bonds.revaluation import published_curves
from valuation_core.analysis.exports import published_methodology
from valuation_core.conventions.rules import close_to
from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.curves.spline import Curve, basis_on
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.arrays import Floats
from valuation_core.schema.day_state import KEY_YIELDS
from valuation_core.schema.products import CURVES
from valuation_core.valuation.methods.daily import METHODS, SHCH

_LONGEST_YEARS = 100
_DAYS_A_YEAR = 365


class CurveModel(BaseModel):
    """All that gives a curve's rate at any term. Rates are decimals.

    By SHCH's method, ``tenors_years`` are the knots of a cubic B-spline on the forward rate, and ``values`` its
    coefficients. By ChinaBond's they are the nodes of a Hermite curve, and its par yields there.
    """

    date: date
    revision: int
    simulated: bool
    curve_code: str
    curve_name: str
    method: str
    curve_status: str
    last_years: float  # of its published range
    par_frequency: int
    tenors_years: list[float]
    values: list[float]


class YieldCurve:
    """A yield curve (收益率曲线) of a published day. Get one from `load_curve`.

    Each method takes years, as one number or many, and gives as many decimals: 0.02 is 2%. Past ``last_years`` the
    curve has no prices behind it, and is flat from the longest term that it was fitted to.

    Attributes
    ----------
    date : datetime.date
    curve_code, method : str
    status : str
        As ``curve_status`` in the product ``curves``.
    last_years : float
        The end of its published range.

    Examples
    --------
    >>> curve = load_curve("home", "2024-08-30", "cdb")
    >>> curve.curve_code, curve.method, curve.spot([1, 5, 10]).shape
    ('cdb', 'shch', (3,))
    """

    def __init__(self, model: CurveModel) -> None:
        self.date = model.date
        self.curve_code = model.curve_code
        self.method = model.method
        self.status = model.curve_status
        self.last_years = model.last_years
        self._model = model
        values = np.array(model.values)
        self._curve: Curve | Hermite
        if model.method == SHCH:
            self._curve = Curve(values, basis_on(tuple(model.tenors_years)))
        else:
            self._curve = Hermite(np.array(model.tenors_years), values, model.par_frequency)

    def __repr__(self) -> str:
        simulated = ", simulated" if self._model.simulated else ""
        return (
            f"<YieldCurve {self.curve_code} on {self.date}, by the method {self.method}: "
            f"{self.status}, to {self.last_years:g} years{simulated}>"
        )

    def discount(self, years: ArrayLike) -> Any:
        """The discount factor (贴现因子), (1 + spot)^−years.

        Parameters
        ----------
        years : float or array_like
            From 0 to 100.

        Returns
        -------
        float, numpy.ndarray or pandas.Series
            The value on the curve's day of 1 paid then, in the shape of ``years``.

        Examples
        --------
        >>> curve = load_curve("home", "2024-08-30", "treasury")
        >>> curve.discount(0)
        1.0
        """
        return _shaped(lambda terms: (1 + self._curve.spot(terms)) ** -terms, years)

    def spot(self, years: ArrayLike) -> Any:
        """The spot rate (即期收益率), compounded yearly.

        Parameters
        ----------
        years : float or array_like
            From 0 to 100.

        Returns
        -------
        float, numpy.ndarray or pandas.Series
            Decimals, in the shape of ``years``.

        Examples
        --------
        >>> curve = load_curve("home", "2024-08-30", "treasury")
        >>> round((1 + curve.spot(5)) ** 5 * curve.discount(5), 10)
        1.0
        """
        return _shaped(self._curve.spot, years)

    def par(self, years: ArrayLike) -> Any:
        """The par yield (到期收益率), with as many coupons a year as the published one has.

        Parameters
        ----------
        years : float or array_like
            From 0 to 100.

        Returns
        -------
        float, numpy.ndarray or pandas.Series
            Decimals, in the shape of ``years``.

        Examples
        --------
        >>> curve = load_curve("home", "2024-08-30", "treasury")
        >>> one, ten = curve.par([1, 10]).tolist()
        >>> 0 < one < ten < 0.1
        True
        """
        curve = self._curve
        if isinstance(curve, Hermite):
            return _shaped(curve.par, years)
        return _shaped(lambda terms: curve.par(terms, self._model.par_frequency), years)

    def forward(self, years: ArrayLike, term_years: float | None = None) -> Any:
        """The forward rate (远期收益率) from ``years`` ahead.

        Parameters
        ----------
        years : float or array_like
            From 0 to 100.
        term_years : float, optional
            The length of the forward period, over which the rate compounds yearly. Without it, the rate is
            instantaneous and compounds continuously, as published.

        Returns
        -------
        float, numpy.ndarray or pandas.Series
            Decimals, in the shape of ``years``.

        Examples
        --------
        >>> curve = load_curve("home", "2024-08-30", "treasury")
        >>> round(curve.discount(2) / curve.discount(3) - curve.forward(2, term_years=1), 10)
        1.0
        """
        if term_years is None:
            return _shaped(self._curve.forward, years)
        if not term_years > 0:
            raise InputError("term_years must be above 0")
        return _shaped(lambda at: (self.discount(at) / self.discount(at + term_years)) ** (1 / term_years) - 1, years)


def curve_model(catalogue: Catalogue, manifest: Manifest, curve_code: str, method: str) -> CurveModel:
    if method not in METHODS:
        raise InputError(f"method must be one of {', '.join(METHODS)}, not {method!r}")
    rates = catalogue.table(manifest, CURVES)
    rates = rates[rates["method"] == method]
    own = rates[rates["curve_code"] == curve_code]
    if own.empty:
        hint = close_to(str(curve_code), rates["curve_code"].unique())
        raise InputError(f"no curve {curve_code!r} is published for {manifest.date} by the method {method}{hint}")
    if method == SHCH:
        spline = published_curves(catalogue, manifest)[curve_code].curve
        tenors = list(spline.basis.knots_years)
        values = spline.coefficients.tolist()
    else:
        nodes = catalogue.table(manifest, KEY_YIELDS).query("curve_code == @curve_code")
        tenors = nodes["tenor_years"].tolist()
        values = nodes["rate"].tolist()
    families = {node.code: node.family for node in published_methodology(catalogue, manifest).curves.nodes()}
    return CurveModel(
        **manifest.model_dump(include={"date", "revision", "simulated"}),
        **own.iloc[0][["curve_code", "curve_name", "method", "curve_status"]].to_dict(),
        last_years=own["tenor_years"].max(),
        par_frequency=families[curve_code].par_frequency,
        tenors_years=tenors,
        values=values,
    )


def present_values(cash_flows: pd.DataFrame, curve: YieldCurve, spread_bp: float) -> pd.DataFrame:
    """PV = amount / (1 + spot + spread)^years. What was paid before the curve's day is worth nothing."""
    if "amount" not in cash_flows or ("payment_date" in cash_flows) == ("years" in cash_flows):
        raise InputError("cash flows need the column amount, and either payment_date or years")
    amounts = _whole(pd.to_numeric(cash_flows["amount"], errors="coerce"), "amount", "a number")
    if "years" in cash_flows:
        years = _whole(pd.to_numeric(cash_flows["years"], errors="coerce"), "years", "a number")
    else:
        days = pd.to_datetime(cash_flows["payment_date"].astype("str"), format="ISO8601", errors="coerce")
        elapsed = _whole(days, "payment_date", "a date like 2024-08-30") - pd.Timestamp(curve.date)
        years = elapsed.dt.days / _DAYS_A_YEAR
    ahead = np.maximum(years.to_numpy(dtype=float), 0)
    factors = np.where(years < 0, 0, (1 + curve.spot(ahead) + spread_bp * BP) ** -ahead)
    return cash_flows.assign(years=years, discount_factor=factors, present_value=amounts * factors)


def _whole(values: pd.Series, name: str, expected: str) -> pd.Series:
    if values.isna().any():
        raise InputError(f"cash flows, row {values.index[values.isna()][0]}, column {name}: it is not {expected}")
    return values


def _shaped(rate: Callable[[Floats], Floats], years: ArrayLike) -> Any:
    """A float for a number, a series for a series, and otherwise an array of the same shape."""
    terms = np.array(years, dtype=float)
    if not ((terms >= 0) & (terms <= _LONGEST_YEARS)).all():
        raise InputError(f"years must be from 0 to {_LONGEST_YEARS}")
    values = rate(terms.ravel()).reshape(terms.shape) if terms.size else terms
    if isinstance(years, pd.Series):
        return pd.Series(values, years.index)
    return float(values) if values.ndim == 0 else values
