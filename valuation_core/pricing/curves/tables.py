"""Built curves as the tables that are published, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from valuation_core.pricing.curves.daily import BuiltCurve, Curves
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.pricing.curves.penalties import tenors_within
from valuation_core.pricing.curves.premiums import COLUMNS
from valuation_core.pricing.curves.spline import FIRST_KNOTS_YEARS, LAST_YEARS, LONGEST_YEARS, Curve, basis_on
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

_CARRIED = (*COLUMNS, "benchmark_age_years", "turbulence", "move_doubt_bp")  # what tomorrow needs of a curve's facts


def rates_table(book: CurveBook, curves: Curves, hermites: Mapping[str, Hermite] | None = None) -> Rows:
    """Spot, par and forward rates at the standard tenors within each curve's range: the splines', or the
    ``hermites``' if they are given.
    """
    runs = []
    for family in book.families:
        for definition in (definition for definition in family.curves if definition.code in curves):
            built = curves[definition.code]
            tenors = tenors_within(min(definition.max_years, built.curve.basis.last_years))
            curve = built.curve if hermites is None else hermites[definition.code]
            par = curve.par(tenors) if isinstance(curve, Hermite) else curve.par(tenors, family.par_frequency)
            by_type = {"spot": curve.spot(tenors), "par": par, "forward": curve.forward(tenors)}
            runs += [
                (definition.code, definition.name, curve_type, built.status, tenors, 100 * rates)
                for curve_type, rates in by_type.items()
            ]
    return stacked(runs, ["curve_code", "curve_name", "curve_type", "curve_status"], ["tenor_years", "rate_pct"])


def stacked(runs: Sequence[Sequence[Any]], shared: list[str], own: list[str]) -> Rows:
    """Join runs of rows. Each has a value of each ``shared`` column, and then an array of each of its ``own``."""
    if not runs:
        return Rows(dict.fromkeys([*shared, *own], np.zeros(0)))
    columns = dict(zip([*shared, *own], zip(*runs, strict=True), strict=True))
    run = np.repeat(np.arange(len(runs)), [len(each[-1]) for each in runs])
    rows = Rows({name: np.array(columns[name]) for name in shared}).take(run).labelled()
    return rows.assign(**{name: np.concatenate(columns[name]) for name in own})


def fits_table(book: CurveBook, curves: Curves, errors: Rows) -> Rows:
    """Tell how each curve was made, or why it was not. ``errors`` has the curve_code and error_bp of each sample."""
    defined = {node.code: (node.definition.name, node.family.code) for node in book.nodes() if node.definition}
    names, families = zip(*defined.values(), strict=True)
    table = Rows({"curve_code": np.array(list(defined)), "curve_name": np.array(names), "family": np.array(families)})

    facts = {
        field.name: np.array([getattr(built, field.name) for built in curves.values()])
        for field in fields(BuiltCurve)
        if field.name != "curve"
    }
    of_built = Rows(facts).assign(curve_code=np.array(list(curves))).lookup(table["curve_code"], "curve_code")
    is_built = of_built.has("curve_code")
    skipped = message("no bonds, or no samples and no curve to lean on")

    by_curve = groups_by(errors, "curve_code")
    size = np.abs(errors["error_bp"])
    of_errors = errors.take(by_curve.first_rows).assign(
        median_error_bp=by_curve.median(size), max_error_bp=by_curve.max(size)
    )
    return (
        of_built.beside(of_errors.lookup(table["curve_code"], "curve_code"))
        .beside(table)
        .assign(
            curve_status=np.where(is_built, of_built["status"].astype(object), "skipped"),
            note=np.where(is_built, of_built["note"].astype(object), skipped),
        )
    )


def parameters_table(curves: Curves) -> Rows:
    """Each coefficient, with its curve's status, premiums and doubts."""
    runs = [
        (
            code,
            built.status,
            *(float(getattr(built, name)) for name in _CARRIED),
            np.arange(built.curve.basis.size),
            built.curve.coefficients,
            built.curve.basis.starts_years,
        )
        for code, built in curves.items()
    ]
    return stacked(runs, ["curve_code", "curve_status", *_CARRIED], ["number", "coefficient", "knot_years"])


def curves_from_parameters(parameters: Rows) -> Curves:
    starts = np.unique(parameters["knot_years"][parameters.has("knot_years")]).tolist()
    last_years = LONGEST_YEARS if LAST_YEARS in starts else LAST_YEARS  # no function begins at the last knot
    basis = basis_on((*starts, last_years) if starts else FIRST_KNOTS_YEARS)
    rows = parameters.sorted_by("curve_code", "number")
    firsts = rows.take(np.arange(0, len(rows), basis.size))
    coefficients = rows["coefficient"].reshape(-1, basis.size)
    return {
        code: BuiltCurve(Curve(own, basis), status, **dict(zip(_CARRIED, sizes, strict=True)))
        for code, status, own, sizes in zip(
            firsts["curve_code"], firsts["curve_status"], coefficients, firsts.matrix(_CARRIED).tolist(), strict=True
        )
    }
