"""The simulated market's slots and their issuers. A slot issues a new bond, of its own kind, when its last one ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.pricing.curves.definitions import CurveBook, CurveDefinition, Family
from valuation_core.simulation.agencies import first_ratings
from valuation_core.simulation.true_curves import usual_spread_bp

CREDIT = {"scp": 0.1, "cp": 0.04, "mtn": 0.31, "corporate": 0.28, "enterprise": 0.07, "ppn": 0.09, "green_note": 0.01}

_BENCHMARKS = 3
_SLOTS_PER_ISSUER = 6  # on average: a few issuers have dozens, and many have one or two
_DEBUT_SHARE = 0.05  # of credit slots, whose every bond is from an issuer that the market has not met
_GUARANTEED_SHARE = 0.08  # of the credit slots below AAA-
_GUARANTORS = 40  # at most, as a few firms give most guarantees
_GUARANTOR_CURVE = "mtn_aaa"


class _Sector(NamedTuple):
    issuer_kind: str
    types: dict[str, float]
    shares: dict[str, float]  # of the market, for each curve
    trading: float  # the chance that a new bond trades on a day
    size: float
    benchmark_type: str | None = None  # if not any of the types


class _Kind(NamedTuple):
    issuer_type: str
    name: str  # that of a simulated issuer is followed by its number
    several: bool = True
    owners: tuple[str, ...] = ("other",)
    industries: tuple[str, ...] = ("",)


_OWNERS = ("central_soe", "local_soe", "local_soe", "private")
_INDUSTRIES = ("制造业", "能源", "房地产", "交通运输", "公用事业", "信息技术")
_STATE = ("central_soe",)
_KINDS = {
    "treasury": _Kind("government", "中华人民共和国财政部", several=False, owners=_STATE),
    "province": _Kind("government", "模拟省政府"),
    "policy_bank": _Kind("policy_bank", "", several=False, owners=_STATE),
    "railway": _Kind("corporate", "中国国家铁路集团有限公司", several=False, owners=_STATE, industries=("交通运输",)),
    "industrial": _Kind("corporate", "模拟产业", owners=_OWNERS, industries=_INDUSTRIES),
    "lgfv": _Kind("lgfv", "模拟城投", owners=("local_soe",), industries=("城市建设",)),
    "bank": _Kind("commercial_bank", "模拟银行", industries=("金融",)),
    "broker": _Kind("financial", "模拟证券", industries=("金融",)),
    "trust": _Kind("corporate", "模拟信托", industries=("金融",)),
    "offshore": _Kind("corporate", "模拟国际", owners=_OWNERS, industries=_INDUSTRIES),
}
_INDUSTRIAL = CREDIT | {"crmw": 0.012, "cln": 0.004, "project_note": 0.003}
_BANK = {"commercial_bank": 0.7, "tlac": 0.05, "financial": 0.17, "securities_cp": 0.08}
# Industrials and LGFVs together have about the shares of each grade that ChinaBond gave traded bonds in a real week.
_SECTORS = {
    "treasury": _Sector("treasury", {"treasury": 1}, {"treasury": 4}, 0.95, 2e11),
    "local_government": _Sector("province", {"local_government": 1}, {"local_government_aaa": 10}, 0.35, 4e9),
    "policy_bank": _Sector("policy_bank", {"policy_bank": 1}, {"cdb": 2.5, "exim": 2, "adbc": 2}, 0.9, 8e10),
    "railway": _Sector("railway", {"mtn": 0.5, "enterprise": 0.5}, {"railway": 1.5}, 0.5, 1.5e10),
    "mtn": _Sector(
        "industrial",
        _INDUSTRIAL,
        {"mtn_super_aaa": 2.5, "mtn_aaa": 7, "mtn_aaa_minus": 7, "mtn_aa_plus": 6.5}
        | {"mtn_aa": 3.5, "mtn_aa_minus": 0.8, "mtn_a_plus": 0.7},
        0.35,
        1.2e9,
        "mtn",
    ),
    "lgfv": _Sector(
        "lgfv",
        CREDIT,
        {"lgfv_aaa": 3.5, "lgfv_aa_plus": 7.5, "lgfv_aa": 7, "lgfv_aa_2": 5, "lgfv_aa_minus": 1.2},
        0.35,
        7e8,
        "mtn",
    ),
    "abs": _Sector("trust", {"abs": 0.73, "abn": 0.27}, {"abs_aaa": 4, "abs_aa_plus": 1, "abs_aa": 0.4}, 0.2, 6e8),
    "commercial_bank": _Sector("bank", _BANK, {"bank_aaa": 2.6, "bank_aa_plus": 1.3}, 0.5, 8e9, "commercial_bank"),
    "tier2": _Sector("bank", {"tier2": 1}, {"tier2_aaa": 0.7, "tier2_aa_plus": 0.4, "tier2_aa": 0.3}, 0.6, 8e9),
    "bank_perpetual": _Sector(
        "bank",
        {"capital_perpetual": 1},
        {"bank_perpetual_aaa": 0.5, "bank_perpetual_aa_plus": 0.25, "bank_perpetual_aa": 0.15},
        0.6,
        8e9,
    ),
    "ncd": _Sector(
        "bank",
        {"ncd": 1},
        {"ncd_aaa": 8, "ncd_aa_plus": 3, "ncd_aa": 1.5, "ncd_aa_minus": 1, "ncd_a_plus": 1},
        0.4,
        1e9,
    ),
    "usd": _Sector(
        "offshore",
        {"offshore_usd": 0.95, "yulan": 0.05},
        {"usd_a_plus": 1.5} | dict.fromkeys(("usd_a", "usd_a_minus", "usd_bbb_plus", "usd_bbb", "usd_bbb_minus"), 1.2),
        0.45,
        5e8,
        "offshore_usd",
    ),
}
# The share of each type's slots that have each structure; the rest are plain.
_LONG_CREDIT = {"put_reset": 0.3, "call_and_put": 0.03, "call": 0.02, "put": 0.02, "perpetual": 0.07, "floater": 0.01}
_STRUCTURES: dict[str, dict[str, float]] = {
    **dict.fromkeys(("mtn", "corporate", "ppn"), _LONG_CREDIT),
    "enterprise": {"put_reset": 0.2, "cross_listed": 0.3},
    "treasury": {"cross_listed": 0.1},
    "policy_bank": {"floater": 0.1},
    "commercial_bank": {"floater": 0.15},
    "offshore_usd": {"call": 0.08, "perpetual": 0.04},
    "tier2": {"call": 1},
    "tlac": {"call": 1},
    "capital_perpetual": {"perpetual": 1},
    **{name: {"tranche": 1} for name in ("abs", "abn")},
    **{name: {"protection": 1} for name in ("crmw", "cln")},
}
_REGIONS = (
    "北京市",
    "上海市",
    "上海市",
    "天津市",
    "浙江省杭州市",
    "浙江省温州市",
    "广东省广州市",
    "广东省深圳市",
    "江苏省南京市",
    "四川省成都市",
)


def make_slots(count: int, book: CurveBook, rng: np.random.Generator) -> pd.DataFrame:
    """Each slot's curve, issuer, guarantor, type and structure.

    Each curve's first slots are benchmarks: public bonds that trade daily, as plain as their type allows, of an issuer
    that lies on the curve and is rated truly. A bond's backer is its guarantor, or else its issuer.
    """
    pairs = [(family, curve) for family in book.families for curve in family.curves]
    shares = np.array([_SECTORS[family.code].shares[curve.code] for family, curve in pairs])
    floor = min(_BENCHMARKS, count // len(pairs))
    edges = np.round(np.cumsum(floor + shares / shares.sum() * (count - floor * len(pairs)))).astype(int)
    sizes = np.diff(edges, prepend=0)
    parts = [_curve_slots(*pair, size, rng) for pair, size in zip(pairs, sizes, strict=True) if size]
    slots = pd.concat(parts, ignore_index=True)
    slots["structure"] = _structures(slots, rng)
    return _with_guarantors(_with_issuers(slots, rng), rng)


def issuers_of(slots: pd.DataFrame) -> pd.DataFrame:
    """Each issuer's first slot, under its ``issuer_number``."""
    return slots.drop_duplicates("issuer_number").reset_index(drop=True)


def debut_names(slots: pd.DataFrame, serial: int) -> pd.Series:
    """Names that no earlier issuer had, given a ``serial`` that has grown by the number of bonds issued."""
    numbers = pd.Series(serial + np.arange(len(slots)), slots.index).astype("str").str.zfill(6)
    return "模拟首发" + numbers


def _curve_slots(family: Family, curve: CurveDefinition, size: int, rng: np.random.Generator) -> pd.DataFrame:
    sector = _SECTORS[family.code]
    kind = _KINDS[sector.issuer_kind]
    benchmark = np.arange(size) < _BENCHMARKS
    odds = np.array(list(sector.types.values()))
    types = rng.choice(list(sector.types), size, p=odds / odds.sum()).astype(object)
    if sector.benchmark_type:
        types[benchmark] = sector.benchmark_type
    longest_years = np.full(size, curve.max_years)
    if family.code == "mtn" and curve.max_years == 1:
        # The published curve of this grade is short, but its issuers' bonds are not.
        types[benchmark] = "scp"
        longest_years[~benchmark] = family.curves[0].max_years

    # The grade is in the name, so that one bank has NCDs, senior bonds and capital on the curves of its grade.
    grade_number = f"{RATING_RANKS.get(curve.rating or '', 0):02d}"
    numbers = np.where(benchmark, 0, 1 + (rng.random(size) ** 1.5 * (size // _SLOTS_PER_ISSUER + 1)).astype(int))
    kinds = pd.Series(np.where(np.isin(types, ["financial", "securities_cp"]), "broker", sector.issuer_kind))
    names = kinds.map({name: other.name for name, other in _KINDS.items()})
    if kind.several:
        names += grade_number + pd.Series(numbers).astype("str").str.zfill(4)
    part = {
        "true_curve": curve.code,
        "true_grade": "AAA" if family.code == "railway" else curve.rating or "",
        "family": family.code,
        "bond_type": types,
        "benchmark_bond": benchmark,
        "issuer": curve.bonds.issuer[0] if curve.bonds.issuer else names,
        "issuer_kind": kinds,
        "benchmark_issuer": f"{kind.name}{grade_number}0000",
        "currency": "USD" if family.code == "usd" else "CNY",
        "dispersion": family.dispersion,
        "issuer_usual_bp": float(usual_spread_bp(curve.code)),
        "issuer_spread_bp": 0.0,
        "trading": sector.trading,
        "size": sector.size,
        "longest_months": 12 * longest_years,
    }
    return pd.DataFrame(part, index=range(size))


def _structures(slots: pd.DataFrame, rng: np.random.Generator) -> pd.Series:
    structures = pd.Series("plain", slots.index)
    for name, chances in _STRUCTURES.items():
        plain_chance = max(1 - sum(chances.values()), 0)
        of_type = slots["bond_type"] == name
        rows = slots.index[of_type & ~slots["benchmark_bond"] if plain_chance else of_type]
        structures[rows] = rng.choice([*chances, "plain"], len(rows), p=[*chances.values(), plain_chance])
    return structures


def _ordinary_credit(slots: pd.DataFrame) -> pd.Series:
    in_family = slots["family"].isin(["mtn", "lgfv"])
    return in_family & slots["bond_type"].isin(list(CREDIT)) & ~slots["benchmark_bond"]


def _with_issuers(slots: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Add what all of an issuer's slots share."""
    debut = _ordinary_credit(slots) & (rng.random(len(slots)) < _DEBUT_SHARE)
    names = slots["issuer"].mask(debut, debut_names(slots, 1))
    slots = slots.assign(debut=debut, issuer=names, issuer_number=pd.factorize(names)[0])

    issuers = issuers_of(slots)
    traits = pd.DataFrame({"issuer_rating": first_ratings(issuers, rng)}, dtype="str")
    for name, rows in issuers.groupby("issuer_kind").indices.items():
        kind = _KINDS[name]
        traits.loc[rows, "issuer_type"] = kind.issuer_type
        traits.loc[rows, "region"] = rng.choice(_REGIONS, len(rows)) if kind.several else "北京市"
        traits.loc[rows, "ownership"] = rng.choice(kind.owners, len(rows))
        traits.loc[rows, "industry"] = rng.choice(kind.industries, len(rows))
    slots = slots.join(traits, on="issuer_number")
    return slots.assign(rating=slots["issuer_rating"])


def _with_guarantors(slots: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Some weaker issuers' slots are guaranteed by a strong issuer that has bonds of its own."""
    slots = slots.assign(
        guaranteed=False, guarantor="", backer_number=slots["issuer_number"], backer_usual_bp=slots["issuer_usual_bp"]
    )
    eligible = _ordinary_credit(slots) & ~slots["debut"]
    guarantors = issuers_of(slots[eligible & (slots["true_curve"] == _GUARANTOR_CURVE)]).head(_GUARANTORS)
    if guarantors.empty:
        return slots
    weaker = slots["true_grade"].map(RATING_RANKS) > RATING_RANKS["AAA-"]
    rows = slots.index[eligible & weaker & (rng.random(len(slots)) < _GUARANTEED_SHARE)]
    chosen = guarantors.take(rng.integers(0, len(guarantors), len(rows))).set_axis(rows)
    slots.loc[rows, "guaranteed"] = True
    slots.loc[rows, "guarantor"] = chosen["issuer"]
    slots.loc[rows, "rating"] = chosen["issuer_rating"]
    slots.loc[rows, "true_curve"] = _GUARANTOR_CURVE
    slots.loc[rows, "backer_number"] = chosen["issuer_number"]
    slots.loc[rows, "backer_usual_bp"] = chosen["issuer_usual_bp"]
    return slots
