"""What the gate remembers of the feeds, in order to forecast them. It is state, and users are not sent it."""

from dataclasses import replace

from valuation_core.schema.columns import Column, Table
from valuation_core.schema.history import FIXING_HISTORY
from valuation_core.schema.indices import CARBON_INDEX
from valuation_core.schema.rates import SWAP_CURVES

SERIES = Table(
    "series",
    "序列记忆",
    "The last level of each series that is watched, and how far it has missed its forecasts.",
    (
        Column("feed", "text", "数据表", "Where the series comes from"),
        Column("figure", "text", "字段", "Which of the feed's figures it is"),
        Column("curve", "text", "曲线", "Such as a benchmark or a pair"),
        Column("tenor", "text", "期限", "`(all)` for the curve as a whole"),
        Column("level", "number", "水平", "As last accepted, and since moved with its curve"),
        Column("last_date", "date", "最近接受日期", "When a figure was last accepted"),
        Column("squares", "number", "偏差平方和", "The sum of its squared misses, fading with time"),
        Column("days", "number", "有效天数", "Their count, fading likewise"),
    ),
)
# A table has one step that writes it, so each step that watches feeds has its own.
SWAP_SERIES = replace(SERIES, name="swap_series")
FX_SERIES = replace(SERIES, name="fx_series")

MISS_RATES = Table(
    "miss_rates",
    "价格偏离记忆",
    "How many prices of each source, market and column have been far from their forecasts.",
    (
        Column("group", "text", "分组", "Which prices"),
        Column("misses", "number", "偏离只数", "The bonds whose prices missed, fading with time"),
        Column("bonds", "number", "有预测只数", "The bonds whose prices had forecasts, fading likewise"),
    ),
)
SECTOR_SCALES = Table(
    "sector_scales",
    "板块变动记忆",
    "How far the yields of each sector of the market have moved alone, in units of their scatter.",
    (Column("sector", "text", "板块", "Which bonds"), SERIES["squares"], SERIES["days"]),
)
REFUSED_FIXINGS = replace(
    FIXING_HISTORY,
    name="refused_fixings",
    meaning="Fixings that were quarantined, so that a file of all days does not bring them into the record later.",
)
CARRIED_SWAP_CURVES = replace(
    SWAP_CURVES,
    name="carried_swap_curves",
    meaning="For each swap curve that is withheld, the one on its last good levels, which floaters are valued on.",
)
CARRIED_CARBON_INDEX = replace(
    CARBON_INDEX, name="carried_carbon_index", meaning="While the carbon index is withheld, its last published row."
)
RECENT_PRICES = Table(
    "recent_prices",
    "近期价格指纹",
    "A sample of the prices of each source on each recent day, by which a file that is sent again is known.",
    (
        Column("price_date", "date", "价格日期", "That day"),
        Column("source", "text", "价格来源", "With its origin, if it has one"),
        Column("fingerprint", "number", "价格指纹", "One number that changes when any cell but the date does"),
        Column("level_fingerprint", "number", "价位指纹", "Likewise, of the row's bond, yields and prices alone"),
        Column("rows", "number", "行数", "How many that source had on that day"),
        Column("repeats", "number", "重复行数", "How many of them it had on the day before too"),
    ),
)
