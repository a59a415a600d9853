"""Built curves as the tables that are published, and back."""

from collections.abc import Mapping
from dataclasses import fields

import pandas as pd

from valuation_core.pricing.curves.daily import BuiltCurve, Curves
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.curves.penalties import tenors_within
from valuation_core.pricing.curves.premiums import COLUMNS
from valuation_core.pricing.curves.spline import FIRST_KNOTS_YEARS, LAST_YEARS, LONGEST_YEARS, Curve, basis_on
from valuation_core.runtime.messages import message

_CARRIED = (*COLUMNS, "benchmark_age_years", "turbulence", "move_doubt_bp")  # what tomorrow needs of a curve's facts


def rates_table(book: CurveBook, curves: Curves, hermites: Mapping[str, Hermite] | None = None) -> pd.DataFrame:
    """Spot, par and forward rates at the standard tenors within each curve's range: the splines', or the
    ``hermites``' if they are given.
    """
    rows = []
    for family in book.families:
        for definition in (definition for definition in family.curves if definition.code in curves):
            built = curves[definition.code]
            tenors = tenors_within(min(definition.max_years, built.curve.basis.last_years))
            curve = built.curve if hermites is None else hermites[definition.code]
            par = curve.par(tenors) if isinstance(curve, Hermite) else curve.par(tenors, family.par_frequency)
            by_type = {"spot": curve.spot(tenors), "par": par, "forward": curve.forward(tenors)}
            rows += [
                (definition.code, definition.name, curve_type, tenor, 100 * rate, built.status)
                for curve_type, rates in by_type.items()
                for tenor, rate in zip(tenors, rates, strict=True)
            ]
    columns = ["curve_code", "curve_name", "curve_type", "tenor_years", "rate_pct", "curve_status"]
    return pd.DataFrame(rows, columns=columns)


def fits_table(book: CurveBook, curves: Curves, errors: pd.DataFrame) -> pd.DataFrame:
    """Tell how each curve was made, or why it was not. ``errors`` has the curve_code and error_bp of each sample."""
    size = errors["error_bp"].abs().groupby(errors["curve_code"])
    facts = [field.name for field in fields(BuiltCurve) if field.name not in ("curve", "status")]
    rows = []
    for node in book.nodes():
        if node.definition is None:
            continue
        row = {"curve_code": node.code, "curve_name": node.definition.name, "family": node.family.code}
        built = curves.get(node.code)
        if built:
            rows.append(row | {name: getattr(built, name) for name in facts} | {"curve_status": built.status})
        else:
            rows.append(
                row | {"curve_status": "skipped", "note": message("no bonds, or no samples and no curve to lean on")}
            )
    table = pd.DataFrame(rows, columns=["curve_code", "curve_name", "family", "curve_status", *facts])
    return table.assign(
        median_error_bp=table["curve_code"].map(size.median()), max_error_bp=table["curve_code"].map(size.max())
    )


def parameters_table(curves: Curves) -> pd.DataFrame:
    """Each coefficient, with its curve's status, premiums and doubts."""
    rows = [
        (
            code,
            built.status,
            number,
            coefficient,
            built.curve.basis.starts_years[number],
            *(getattr(built, name) for name in _CARRIED),
        )
        for code, built in curves.items()
        for number, coefficient in enumerate(built.curve.coefficients)
    ]
    return pd.DataFrame(rows, columns=["curve_code", "curve_status", "number", "coefficient", "knot_years", *_CARRIED])


def curves_from_parameters(parameters: pd.DataFrame) -> Curves:
    starts = sorted(set(parameters["knot_years"].dropna()))
    last_years = LONGEST_YEARS if LAST_YEARS in starts else LAST_YEARS  # no function begins at the last knot
    basis = basis_on((*starts, last_years) if starts else FIRST_KNOTS_YEARS)
    rows = parameters.sort_values(["curve_code", "number"])
    firsts = rows.iloc[:: basis.size].reindex(columns=["curve_code", "curve_status", *_CARRIED]).to_numpy()
    return {
        code: BuiltCurve(Curve(coefficients, basis), status, **dict(zip(_CARRIED, sizes, strict=True)))
        for (code, status, *sizes), coefficients in zip(
            firsts, rows["coefficient"].to_numpy().reshape(-1, basis.size), strict=True
        )
    }
