"""An index's methodology sheet (编制方案), made from its definition."""

from typing import Any

from valuation_core.conventions import vocabulary as words
from valuation_core.conventions.filters import BondFilter
from valuation_core.indices.definitions import IndexDefinition, IndexSettings

Sheet = dict[str, list[tuple[str, str]]]  # under each heading, items and what holds for them

_ORIGINS = {
    "published": "Published by Shanghai Clearing House",
    "inferred": "Inferred from the name of an index that Shanghai Clearing House lists without rules",
    "own": "This installation's own",
}
_LISTS = {
    "bond_type": ("Type 债券品种", words.BOND_TYPES),
    "issuer_type": ("Kind of issuer 发行人类型", words.ISSUER_TYPES),
    "market": ("Market 流通场所", words.MARKETS),
    "offering": ("Offering 发行方式", words.OFFERINGS),
    "coupon_type": ("Coupon 付息方式", words.COUPON_TYPES),
    "ownership": ("Ownership 发行人性质", words.OWNERSHIPS),
    "issuer": ("Issuer 发行人", {}),
    "bond_code": ("Bond 债券代码", {}),
    "currency": ("Currency 币种", {}),
    "region": ("Region 所属地区", {}),
    "industry": ("Industry 行业", {}),
    "tags": ("Theme 概念", words.TAGS),
}
_FLAGS = {
    "subordinated": "Subordinated 次级",
    "has_option": "With options 含权",
    "perpetual": "Perpetual 永续",
    "guaranteed": "Guaranteed 担保",
}
_BOUNDS = {
    "rating": "Agency rating 外部评级",
    "issuer_rating": "Issuer's rating 主体评级",
    "implied_rating": "Implied rating 隐含评级",
    "outstanding": "Outstanding 托管量",
}
_NAMED_MONTHS = {"monthly": "each month", "quarterly": "each quarter"}


def methodology_sheet(index: IndexDefinition, settings: IndexSettings) -> Sheet:
    names = {"Code 指数代码": index.code, "Name 名称": index.name, "English name 英文名称": index.english_name}
    about = names | {"Rules 规则来源": _ORIGINS[index.rules_origin], "Note 说明": index.note}
    selection = _rules(index.bonds)
    if index.top_issuers:
        selection.append(("Issuers 发行人数量", f"The {index.top_issuers} with the most outstanding in such bonds"))
    exits = "On the day that it matures, defaults, is delisted or has no valuation, at its previous price"
    leaves = "When it no longer meets the rules"
    if index.lowest_implied_rating:
        leaves += f"; a CNY bond also once its implied rating has fallen below {index.lowest_implied_rating}"
    start = f", {index.base_date} at the earliest" if index.base_date else ""
    return {
        "The index 指数基本信息": [(item, text) for item, text in about.items() if text],
        "Constituents 样本券选取规则": [
            *selection,
            ("Anything else 其他", "Not restricted, but for protection and defaulted bonds"),
        ],
        "Rebalancing 样本券调整": [
            ("When 调整频率", _frequency(index)),
            ("Entry 纳入", "At the first rebalance after the day of a bond's first valuation"),
            ("Exit at once 当日退出", exits),
            ("Exit at a rebalance 调整日退出", leaves),
        ],
        "Calculation 指数计算": [
            (
                "Levels 指数类型",
                "Total return (总收益), full price (全价) and clean price (净价), each interbank business day",
            ),
            ("Base 基点", f"{index.base_level:g} on the first day that it has a constituent{start}"),
            ("Weights 加权方式", _weighting(index)),
            (
                "Prices 取价规则",
                f"A market price within {settings.market_price_within_bp:g} bp of the valuation, else the valuation",
            ),
            (
                "Cash 再投资",
                f"Earns {settings.deposit_rate_pct:g}% a year, and goes back into the bonds at each month's end",
            ),
        ],
    }


def _rules(bonds: BondFilter) -> list[tuple[str, str]]:
    return [_rule(name, value) for name, value in bonds.rules()]


def _rule(name: str, value: Any) -> tuple[str, str]:
    if name in _LISTS:
        item, chinese = _LISTS[name]
        return item, ", ".join(f"{word} ({chinese[word]})" if word in chinese else word for word in value)
    if name in _FLAGS:
        return _FLAGS[name], "Only" if value else "Excluded"
    if name == "term_years":
        return "Remaining term 剩余期限", f"Above {value[0]:g} years, up to {value[1]:g}"
    if name == "exclude":
        return "Excluded 不包括", "; or ".join(
            " and ".join(f"{item}: {text}" for item, text in _rules(other)) for other in value
        )
    bound, _, column = name.partition("_")
    limit = value if isinstance(value, str) else f"{value:,.0f}"
    return _BOUNDS[column], f"{limit} or {'above' if bound == 'min' else 'below'}"


def _frequency(index: IndexDefinition) -> str:
    if index.rebalance == "daily":
        return "Every business day"
    number = index.rebalance_business_day
    business_day = f"business day {number}" if number > 0 else f"business day {-number} from the end"
    parts = []
    if index.rebalance in _NAMED_MONTHS:
        parts.append(f"{business_day} of {_NAMED_MONTHS[index.rebalance]}")
    elif index.rebalance_months:
        parts.append(f"{business_day} of the months {', '.join(map(str, index.rebalance_months))}")
    dates = sorted({*index.rebalance_dates, *(index.weights or ())})
    if dates:
        parts.append(f"the first business day from {', '.join(map(str, dates))}")
    return "On " + ", and on ".join(parts)


def _weighting(index: IndexDefinition) -> str:
    if index.weighting == "market_value":
        return "By amount outstanding (派氏加权), with a divisor that takes up every change other than of price"
    supplied = (
        f"from {day}: " + ", ".join(f"{code} {w:g}" for code, w in sorted(given.items()))
        for day, given in sorted((index.weights or {}).items())
    )
    rule = {
        "equal": "Equal",
        "issuer_capped": f"By market value, with no issuer above {index.issuer_cap_pct or 0:g}%",
        "constant_duration": f"By market value, tilted to a modified duration of {index.target_duration or 0:g}",
        "supplied": f"In proportion to these ({'; '.join(supplied)})",
    }[index.weighting]
    return f"{rule} at each rebalance, drifting with prices in between (定制权重)"
