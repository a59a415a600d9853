"""An index's methodology sheet (编制方案), made from its definition."""

from collections.abc import Mapping
from typing import Any

from valuation_core.conventions import vocabulary as words
from valuation_core.conventions.filters import BondFilter
from valuation_core.indices.definitions import IndexDefinition, IndexSettings
from valuation_core.runtime.messages import joined, message

Sheet = dict[str, list[tuple[str, str]]]  # under each heading, items and what holds for them

_ORIGINS = {
    "published": message("Published by Shanghai Clearing House"),
    "inferred": message("Inferred from the name of an index that Shanghai Clearing House lists without rules"),
    "own": message("This installation's own"),
}
_LISTS = {
    "bond_type": (message("Type"), words.BOND_TYPES),
    "issuer_type": (message("Kind of issuer"), words.ISSUER_TYPES),
    "market": (message("Market"), words.MARKETS),
    "offering": (message("Offering"), words.OFFERINGS),
    "coupon_type": (message("Coupon"), words.COUPON_TYPES),
    "ownership": (message("Ownership"), words.OWNERSHIPS),
    "issuer": (message("Issuer"), {}),
    "bond_code": (message("Bond"), {}),
    "currency": (message("Currency"), {}),
    "region": (message("Region"), {}),
    "industry": (message("Industry"), {}),
    "tags": (message("Theme"), words.TAGS),
}
_FLAGS = {
    "subordinated": message("Subordinated"),
    "has_option": message("With options"),
    "perpetual": message("Perpetual"),
    "guaranteed": message("Guaranteed"),
}
_BOUNDS = {
    "rating": message("Agency rating"),
    "issuer_rating": message("Issuer's rating"),
    "implied_rating": message("Implied rating"),
    "outstanding": message("Outstanding"),
}
_NAMED_MONTHS = {"monthly": message("each month"), "quarterly": message("each quarter")}


def methodology_sheet(index: IndexDefinition, settings: IndexSettings) -> Sheet:
    names = {message("Code"): index.code, message("Name"): index.name, message("English name"): index.english_name}
    about = names | {message("Rules"): _ORIGINS[index.rules_origin], message("Note"): index.note}
    selection = _rules(index.bonds)
    if index.top_issuers:
        selection.append(
            (
                message("Issuers"),
                message("The {count} with the most outstanding in such bonds", count=index.top_issuers),
            )
        )
    exits = message("On the day that it matures, defaults, is delisted or has no valuation, at its previous price")
    leaves = message("When it no longer meets the rules")
    if index.lowest_implied_rating:
        fallen = message(
            "a CNY bond also once its implied rating has fallen below {rating}", rating=index.lowest_implied_rating
        )
        leaves = joined("; ", [leaves, fallen])
    base = message("{level:g} on the first day that it has a constituent", level=index.base_level)
    if index.base_date:
        base = joined(", ", [base, message("{day} at the earliest", day=index.base_date)])
    return {
        message("The index"): [(item, text) for item, text in about.items() if text],
        message("Constituents"): [
            *selection,
            (message("Anything else"), message("Not restricted, but for protection and defaulted bonds")),
        ],
        message("Rebalancing"): [
            (message("When"), _frequency(index)),
            (message("Entry"), message("At the first rebalance after the day of a bond's first valuation")),
            (message("Exit at once"), exits),
            (message("Exit at a rebalance"), leaves),
        ],
        message("Calculation"): [
            (
                message("Levels"),
                message("Total return (总收益), full price (全价) and clean price (净价), each interbank business day"),
            ),
            (message("Base"), base),
            (message("Weights"), _weighting(index)),
            (
                message("Prices"),
                message(
                    "A market price within {gap_bp:g} bp of the valuation, else the valuation",
                    gap_bp=settings.market_price_within_bp,
                ),
            ),
            (
                message("Cash"),
                message(
                    "Earns {rate_pct:g}% a year, and goes back into the bonds at each month's end",
                    rate_pct=settings.deposit_rate_pct,
                ),
            ),
        ],
    }


def _rules(bonds: BondFilter) -> list[tuple[str, str]]:
    return [_rule(name, value) for name, value in bonds.rules()]


def _rule(name: str, value: Any) -> tuple[str, str]:
    if name in _LISTS:
        item, chinese = _LISTS[name]
        return item, joined(", ", [_with_chinese(word, chinese) for word in value])
    if name in _FLAGS:
        return _FLAGS[name], message("Only") if value else message("Left out")
    if name == "term_years":
        return message("Remaining term"), message("Above {low:g} years, up to {high:g}", low=value[0], high=value[1])
    if name == "exclude":
        return message("Excluded"), joined("; or ", map(_all_of, value))
    bound, _, column = name.partition("_")
    limit = value if isinstance(value, str) else f"{value:,.0f}"
    if bound == "min":
        return _BOUNDS[column], message("{limit} or above", limit=limit)
    return _BOUNDS[column], message("{limit} or below", limit=limit)


def _with_chinese(word: str, chinese: Mapping[str, str]) -> str:
    return message("{word} ({chinese})", word=word, chinese=chinese[word]) if word in chinese else word


def _all_of(bonds: BondFilter) -> str:
    return joined(" and ", [message("{item}: {rule}", item=item, rule=rule) for item, rule in _rules(bonds)])


def _frequency(index: IndexDefinition) -> str:
    if index.rebalance == "daily":
        return message("Every business day")
    number = index.rebalance_business_day
    day = message("business day {number}", number=number)
    if number <= 0:
        day = message("business day {number} from the end", number=-number)
    parts = []
    if index.rebalance in _NAMED_MONTHS:
        parts.append(message("{day} of {period}", day=day, period=_NAMED_MONTHS[index.rebalance]))
    elif index.rebalance_months:
        months = ", ".join(map(str, index.rebalance_months))
        parts.append(message("{day} of the months {months}", day=day, months=months))
    dates = sorted({*index.rebalance_dates, *(index.weights or ())})
    if dates:
        parts.append(message("the first business day from {dates}", dates=", ".join(map(str, dates))))
    return message("On {days}", days=joined(", and on ", parts))


def _weighting(index: IndexDefinition) -> str:
    if index.weighting == "market_value":
        return message(
            "By amount outstanding (派氏加权), with a divisor that takes up every change other than of price"
        )
    supplied = [
        message(
            "from {day}: {weights}", day=day, weights=", ".join(f"{code} {w:g}" for code, w in sorted(given.items()))
        )
        for day, given in sorted((index.weights or {}).items())
    ]
    rule = {
        "equal": message("Equal"),
        "issuer_capped": message(
            "By market value, with no issuer above {cap_pct:g}%", cap_pct=index.issuer_cap_pct or 0
        ),
        "constant_duration": message(
            "By market value, tilted to a modified duration of {duration:g}", duration=index.target_duration or 0
        ),
        "supplied": message("In proportion to these ({weights})", weights=joined("; ", supplied)),
    }[index.weighting]
    return message("{rule} at each rebalance, drifting with prices in between (定制权重)", rule=rule)
