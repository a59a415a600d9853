"""The simulated market's slots and their issuers. A slot issues a new bond, of its own kind, when its last one ends."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.curves.definitions import CurveBook, Family

CREDIT = {"scp": 0.1, "cp": 0.04, "mtn": 0.31, "corporate": 0.28, "enterprise": 0.07, "ppn": 0.09, "green_note": 0.01}

_BENCHMARKS = 3
_OVERRATED = 0.15  # of issuers, by one to three curves of their family, though never above AAA


class _Sector(NamedTuple):
    issuer: str
    issuer_type: str
    types: dict[str, float]
    shares: tuple[float, ...]  # of the market, for each of the family's curves
    trading: float  # the chance that a new bond trades on a day
    size: float


_INDUSTRIAL = CREDIT | {"abs": 0.16, "abn": 0.06, "crmw": 0.012, "cln": 0.004, "project_note": 0.003}
_BANK = {
    "commercial_bank": 0.45,
    "tier2": 0.22,
    "capital_perpetual": 0.14,
    "tlac": 0.03,
    "financial": 0.11,
    "securities_cp": 0.05,
}
_SECTORS = {
    "treasury": _Sector("中华人民共和国财政部", "government", {"treasury": 1}, (4,), 0.95, 2e11),
    "local_government": _Sector("模拟省政府", "government", {"local_government": 1}, (10,), 0.35, 4e9),
    "policy_bank": _Sector("", "policy_bank", {"policy_bank": 1}, (2.5, 2, 2), 0.9, 8e10),
    "railway": _Sector("中国国家铁路集团有限公司", "corporate", {"mtn": 0.5, "enterprise": 0.5}, (1.5,), 0.5, 1.5e10),
    "mtn": _Sector("模拟产业", "corporate", _INDUSTRIAL, (3.5, 12, 1.2, 7, 4, 1.8, 1.5), 0.35, 1.2e9),
    "lgfv": _Sector("模拟城投", "lgfv", CREDIT, (7, 9, 8, 2.5), 0.35, 7e8),
    "commercial_bank": _Sector("模拟银行", "commercial_bank", _BANK, (4, 2), 0.5, 8e9),
    "ncd": _Sector("模拟银行", "commercial_bank", {"ncd": 1}, (8, 3, 1.5, 1, 1), 0.4, 1e9),
    "usd": _Sector(
        "模拟国际", "corporate", {"offshore_usd": 0.95, "yulan": 0.05}, (1.5, 1.2, 1.2, 1.2, 1.2, 1.2), 0.45, 5e8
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
_INDUSTRIES = ("制造业", "能源", "房地产", "交通运输", "公用事业", "信息技术")


def make_slots(count: int, book: CurveBook, rng: np.random.Generator) -> pd.DataFrame:
    """Each slot's curve, issuer, type and structure. Each curve's first slots are benchmarks: plain, public bonds
    that trade daily, of issuers whose grades are known and never change.
    """
    pairs = [(family, number) for family in book.families for number in range(len(family.curves))]
    shares = np.array([share for family in book.families for share in _SECTORS[family.code].shares])
    floor = min(_BENCHMARKS, count // len(pairs))
    edges = np.round(np.cumsum(floor + shares / shares.sum() * (count - floor * len(pairs)))).astype(int)
    sizes = np.diff(edges, prepend=0)
    slots = pd.concat([_curve_slots(*pair, n, sizes[n], rng) for n, pair in enumerate(pairs)], ignore_index=True)
    slots["structure"] = "plain"
    for name, chances in _STRUCTURES.items():
        rows = slots.index[(slots["bond_type"] == name) & ~slots["benchmark_bond"]]
        odds = [*chances.values(), max(1 - sum(chances.values()), 0)]
        slots.loc[rows, "structure"] = rng.choice([*chances, "plain"], len(rows), p=odds)
    return slots


def _curve_slots(family: Family, rung: int, number: int, size: int, rng: np.random.Generator) -> pd.DataFrame:
    sector, curve = _SECTORS[family.code], family.curves[rung]
    types = {"scp": 0.7, "cp": 0.3} if curve.max_years == 1 and family.code == "mtn" else sector.types
    several, benchmark = sector.issuer.startswith("模拟"), np.arange(size) < _BENCHMARKS
    issuer = np.where(benchmark, 0, rng.integers(1, size // 6 + 2, size)) * several
    kinds = rng.choice(list(types), size, p=np.array(list(types.values())) / sum(types.values()))
    if len(types) > 2 or family.code == "usd":
        kinds = np.where(benchmark, "mtn" if "mtn" in types else next(iter(types)), kinds)

    def of_issuer(values: np.ndarray) -> np.ndarray:
        return values[issuer]

    many, names = size + 2, [f"{sector.issuer}{number:02d}{n:04d}" if several else sector.issuer for n in issuer]
    flattered = of_issuer(rng.integers(1, 4, many) * (rng.random(many) < _OVERRATED)) * ~benchmark * family.rated
    ratings = np.array([other.rating or "" for other in family.curves])
    owners = {"lgfv": ["local_soe"], "corporate": ["central_soe", "local_soe", "local_soe", "private"]}
    industries = {
        "lgfv": ["城市建设"],
        "corporate": _INDUSTRIES if several else ["交通运输"],
        "commercial_bank": ["金融"],
    }
    part = {
        "true_curve": curve.code,
        "family": family.code,
        "bond_type": kinds,
        "benchmark_bond": benchmark,
        "issuer": curve.bonds.issuer[0] if curve.bonds.issuer else names,
        "issuer_type": np.where(np.isin(kinds, ["financial", "securities_cp"]), "financial", sector.issuer_type),
        "rating": ratings[np.maximum(rung - flattered, min(rung, int(ratings[0] == "AAA+")))]
        if family.code != "railway"
        else "AAA",
        "currency": "USD" if family.code == "usd" else "CNY",
        "region": of_issuer(rng.choice(_REGIONS, many)) if several else "北京市",
        "ownership": of_issuer(rng.choice(owners.get(sector.issuer_type, ["other"]), many))
        if several
        else "central_soe",
        "industry": of_issuer(rng.choice(industries.get(sector.issuer_type, [""]), many)),
        "dispersion": family.dispersion,
        "issuer_spread_bp": of_issuer(rng.normal(0, family.dispersion, many)) * several * ~benchmark,
        "trading": sector.trading,
        "size": sector.size,
        "longest_months": 12 * curve.max_years,
    }
    return pd.DataFrame(part, index=range(size))
