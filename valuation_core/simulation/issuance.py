"""Simulated bonds. The market is a fixed set of slots, and a slot issues a new bond when its last one matures."""

from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import BOND_TYPES, BP
from valuation_core.curves.definitions import CurveBook
from valuation_core.simulation.true_curves import TrueCurves

_CREDIT = {"scp": 0.1, "cp": 0.04, "mtn": 0.36, "corporate": 0.3, "enterprise": 0.08, "ppn": 0.12}

_BENCHMARKS = 3


class _Sector(NamedTuple):
    issuer: str
    issuer_type: str
    types: dict[str, float]
    shares: tuple[float, ...]  # of the market, for each of the family's curves
    trading: float  # the chance that a new bond trades on a day
    size: float


_SECTORS = {
    "treasury": _Sector("中华人民共和国财政部", "government", {"treasury": 1}, (4,), 0.95, 2e11),
    "local_government": _Sector("模拟省政府", "government", {"local_government": 1}, (12,), 0.35, 4e9),
    "policy_bank": _Sector("", "policy_bank", {"policy_bank": 1}, (2.5, 2, 2), 0.9, 8e10),
    "railway": _Sector("中国国家铁路集团有限公司", "corporate", {"mtn": 0.5, "enterprise": 0.5}, (1.5,), 0.5, 1.5e10),
    "mtn": _Sector("模拟产业", "corporate", _CREDIT, (2.5, 9, 1.2, 5, 3, 1.2, 1), 0.35, 1.2e9),
    "lgfv": _Sector("模拟城投", "lgfv", _CREDIT, (6, 8, 7, 2), 0.35, 7e8),
    "commercial_bank": _Sector("模拟银行", "commercial_bank", {"commercial_bank": 1}, (3, 1.5), 0.5, 8e9),
    "ncd": _Sector("模拟银行", "commercial_bank", {"ncd": 1}, (9, 3, 1.5, 1, 1), 0.4, 1e9),
    "usd": _Sector("模拟国际", "corporate", {"offshore_usd": 1}, (1.5, 1.2, 1.2, 1.2, 1.2, 1.2), 0.45, 5e8),
}
# Original terms in months.
_TERMS = {
    "treasury": (3, 6, 12, 12, 24, 24, 36, 36, 60, 60, 84, 84, 120, 120, 120, 240, 360, 360),
    "local_government": (24, 36, 60, 60, 84, 120, 120, 180, 240, 360),
    "policy_bank": (6, 12, 12, 24, 36, 36, 60, 60, 84, 120, 120, 240),
    "scp": (3, 6, 9),
    "cp": (12,),
    "ncd": (1, 3, 6, 9, 12, 12),
    "enterprise": (60, 84, 84, 120, 180),
    "offshore_usd": (24, 36, 36, 60, 60, 120, 120, 360),
}
_OTHER_TERMS = (24, 36, 36, 36, 60, 60, 60, 120)


def make_slots(count: int, book: CurveBook, rng: np.random.Generator) -> pd.DataFrame:
    """Each slot's curve, issuer and type. Each curve's first slots are benchmarks: public bonds that trade daily."""
    pairs = [(family, curve) for family in book.families for curve in family.curves]
    shares = np.array([share for family in book.families for share in _SECTORS[family.code].shares])
    floor = min(_BENCHMARKS, count // len(pairs))
    edges = np.round(np.cumsum(floor + shares / shares.sum() * (count - floor * len(pairs)))).astype(int)
    parts = []
    for number, ((family, curve), size) in enumerate(zip(pairs, np.diff(edges, prepend=0), strict=True)):
        sector = _SECTORS[family.code]
        types = {"scp": 0.7, "cp": 0.3} if curve.max_years == 1 and family.code == "mtn" else sector.types
        several = sector.issuer.startswith("模拟")
        issuer = rng.integers(0, max(size // 6, 1) if several else 1, size)
        names = [f"{sector.issuer}{number:02d}{n:04d}" if several else sector.issuer for n in issuer]
        benchmark, kinds = np.arange(size) < _BENCHMARKS, rng.choice(list(types), size, p=list(types.values()))
        part = {
            "true_curve": curve.code,
            "bond_type": np.where(benchmark & (kinds == "ppn"), "mtn", kinds),
            "benchmark": benchmark,
            "issuer": curve.bonds.issuer[0] if curve.bonds.issuer else names,
            "issuer_type": sector.issuer_type,
            "rating": curve.rating or "",
            "currency": "USD" if family.code == "usd" else "CNY",
            "dispersion": family.dispersion,
            "issuer_spread_bp": rng.normal(0, family.dispersion, size)[issuer] * several,
            "trading": sector.trading,
            "size": sector.size,
            "longest_months": 12 * curve.max_years,
        }
        parts.append(pd.DataFrame(part, index=range(size)))
    return pd.concat(parts, ignore_index=True)


def issue(
    slots: pd.DataFrame, day: date, serial: int, curves: TrueCurves, rng: np.random.Generator, *, seasoned: bool
) -> pd.DataFrame:
    """A bond for each slot: issued on ``day``, or if ``seasoned``, at a random time within its term before it."""
    count, kind = len(slots), slots["bond_type"].to_numpy()
    months = np.zeros(count, dtype=int)
    for name in sorted(set(kind)):
        months[kind == name] = rng.choice(_TERMS.get(name, _OTHER_TERMS), (kind == name).sum())
    months = np.minimum(months, slots["longest_months"].to_numpy(dtype=int))
    age_days = (rng.random(count) ** 1.4 * (months * 30 - 3)).astype(int) * seasoned
    value = np.datetime64(day) - age_days.astype("timedelta64[D]")
    maturity = _months_later(value, months)

    usd, credit = slots["currency"].to_numpy() == "USD", np.isin(kind, list(_CREDIT))
    zero = (kind == "ncd") | (np.isin(kind, ["treasury", "policy_bank"]) & (months < 12))
    bullet = ~zero & ((months <= 12) | (credit & (months == 24) & (rng.random(count) < 0.1)))
    amortises = (kind == "enterprise") & (months == 84) & (slots["issuer_type"].to_numpy() == "lgfv")
    steps = credit & (months == 60) & (rng.random(count) < 0.12)
    ordinary = ~slots["benchmark"].to_numpy()
    private = (kind == "ppn") | ((kind == "corporate") & ordinary & (rng.random(count) < 0.25))
    subordinated = (kind == "commercial_bank") & ordinary & (months == 120)
    semiannual = usd | (np.isin(kind, ["treasury", "local_government"]) & (months >= 120))

    spread_bp = (
        slots["issuer_spread_bp"].to_numpy()
        + rng.normal(0, 0.7 * slots["dispersion"])
        + 25 * private
        + 35 * subordinated
    )
    rate = spread_bp * BP + 0.0017 * np.minimum(age_days / 365, 10)  # rates were higher in the past
    for code, rows in slots.groupby("true_curve").indices.items():
        rate[rows] += curves.spot(code, months[rows] / 12)
    # Old high-coupon treasuries trade well below their curve.
    spread_bp -= np.where(
        (kind == "treasury") & (age_days > 5 * 365) & (rng.random(count) < 0.5), rng.uniform(20, 45, count), 0
    )
    coupon = np.round(100 * rate, 2)

    market = np.where(
        usd, "offshore", np.where(kind == "corporate", rng.choice(["sse", "sse", "szse"], count), "interbank")
    )
    suffix = pd.Series(market).map({"interbank": "IB", "sse": "SH", "szse": "SZ", "offshore": "HK"})
    numbers = pd.Series(serial + np.arange(count)).astype("str").str.zfill(6)
    instalments = [
        pd.Series(_months_later(value, np.full(count, 12 * year)).astype(str)) + ":20" for year in range(3, 8)
    ]
    step = (
        pd.Series(_months_later(value, np.full(count, 36)).astype(str))
        + ":"
        + pd.Series(np.round(coupon + 0.5, 2)).astype("str")
    )
    terms = {
        "bond_code": "SIM" + numbers + "." + suffix,
        "bond_name": "模拟" + pd.Series(kind).map(BOND_TYPES) + numbers,
        "market": market,
        "coupon_type": np.select([zero, bullet], ["zero", "bullet"], "fixed"),
        "coupon_pct": np.where(zero, np.nan, coupon),
        "frequency": np.where(zero | bullet, np.nan, 1 + semiannual),
        "value_date": value,
        "maturity_date": maturity,
        "issue_price": np.where(zero, np.round(100 / (1 + rate * months / 12), 4), np.nan),
        "redemptions": instalments[0].str.cat(instalments[1:], sep=";").where(amortises),
        "coupon_steps": step.where(steps),
        "accrual_rule": np.select([usd, kind == "scp"], ["30_360", "actual_365"], "average"),
        "offering": np.where(private, "private", "public"),
        "subordinated": subordinated,
        "issued_amount": np.maximum(np.round(slots["size"].to_numpy() * rng.lognormal(0, 0.5, count), -7), 1e7),
        "true_spread_bp": spread_bp,
        "liquidity": rng.lognormal(-0.1, 0.45, count),
    }
    return slots.assign(**pd.DataFrame(terms).set_axis(slots.index))


def _months_later(days: np.ndarray, months: np.ndarray) -> np.ndarray:
    start = days.astype("datetime64[M]")
    target = start + months.astype("timedelta64[M]")
    return np.minimum(target + (days - start), (target + 1).astype("datetime64[D]") - 1)
