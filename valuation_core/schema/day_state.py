"""The state that a day publishes for the next day to read. It is no product, and users are not sent it."""

from dataclasses import replace

from valuation_core.schema import feeds
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import CURVES, PREMIUMS, PRICES, VALUATIONS

CURVE_PARAMETERS = Table(
    "curve_parameters",
    "曲线参数",
    "The spline coefficients of each curve.",
    (
        CURVES["curve_code"],
        CURVES["curve_status"],
        Column("number", "integer", "序号", "Of the basis function"),
        Column("coefficient", "number", "系数", "A continuous rate, as a decimal"),
        Column("knot_years", "number", "节点", "Where the basis function begins"),
        *PREMIUMS,
    ),
)
UNBENT_CURVES = replace(
    CURVE_PARAMETERS,
    name="unbent_curves",
    meaning="The credit curves that have an overridden point, as they were fitted.",
)
SELECTED_PRICES = Table(
    "selected_prices",
    "当日采用价格",
    "Each bond's selected price, for the later steps of its day. It is not published.",
    (
        *PRICES.columns,
        Column("witnesses", "number", "印证笔数", "The reliable prices that agree with it, itself included"),
        Column("quoted_basis", "text", "成交口径", "What its yield runs to, if it was given as a yield"),
    ),
)
SPREADS = Table(
    "spreads",
    "点差记忆",
    "Each bond's spread over its curve, before any override, and what is known of its prices.",
    (
        feeds.BOND_CODE,
        Column("maturity_date", "date", "到期日", "When the row is forgotten"),
        CURVES["curve_code"],
        VALUATIONS["spread_bp"],
        VALUATIONS["spread_origin"],
        Column("doubt_bp", "number", "点差标准差(bp)", "The spread's standard error"),
        VALUATIONS["last_price_date"],
        Column("last_trade_date", "date", "最近成交日期", "When a reliable trade of its own was last selected"),
        Column("days_since_price", "number", "无价天数", "Business days"),
        Column("turnover", "number", "近期成交量", "Face traded, fading with time"),
        Column("days_since_reliable", "number", "无可靠价格天数", "Business days since its last reliable price"),
        Column("quoted_basis", "text", "成交口径", "What its last traded yield ran to, if it has options"),
        Column("terms_digest", "number", "条款指纹", "One number that changes when any of its terms does"),
        Column("base_curve", "text", "基准曲线", "The curve that a credit bond's parts are over"),
        Column("peers_bp", "number", "板块利差(bp)", "The part for its market, rating, sector, term and structure"),
        Column("issuer_bp", "number", "主体利差(bp)", "Its obligor's part"),
        Column("own_bp", "number", "个券利差(bp)", "Its own part"),
        Column("distressed", "boolean", "是否困境", "It is valued on price, or at a distressed spread"),
    ),
)
SUSPECTS = Table(
    "suspects",
    "待确认价格",
    "Off-market prices that a later one may confirm.",
    (
        feeds.BOND_CODE,
        PRICES["deviation_bp"],
        Column("age_days", "number", "天数", "Business days since it was dropped"),
        Column("witness_group", "text", "信用主体", "A credit bond's obligor, whose other bonds may confirm it"),
    ),
)
SMALL_TRADES = Table(
    "small_trades",
    "小额成交记忆",
    "Each bond's last run of small trades that stepped one way.",
    (
        feeds.BOND_CODE,
        Column("level_bp", "number", "利差(bp)", "Of the last of them, over the risk-free curve"),
        Column("steps", "number", "连续步数", "Negative if yields stepped down"),
        Column("moved_bp", "number", "累计变动(bp)", "In those steps"),
        Column("age_days", "number", "天数", "Business days since the last of them"),
    ),
)
QUOTES = Table(
    "quotes",
    "报价记忆",
    "The day's quotes, and its closes without a volume, to tell tomorrow's stale ones.",
    (
        feeds.BOND_CODE,
        feeds.SOURCE,
        Column("quoted", "number", "报价指纹", "One number that changes when any figure of the quote does"),
        Column("unchanged_days", "number", "报价未变天数", "Earlier days at this level"),
        feeds.TIME,
        feeds.YIELD,
        feeds.CLEAN_PRICE,
    ),
)
KEY_YIELDS = Table(
    "key_yields",
    "关键期限收益率",
    "The nodes of each Hermite curve, with those past its published range.",
    (
        CURVES["curve_code"],
        Column("tenor_years", "number", "期限(年)", "A standard tenor"),
        Column("rate", "number", "收益率", "As a decimal"),
        Column("over_spline", "number", "与样条曲线之差", "Less the spline's par yield"),
    ),
)
YIELD_SPREADS = Table(
    "yield_spreads",
    "收益率点差记忆",
    "Spread memory of the `chinabond` method.",
    (
        feeds.BOND_CODE,
        CURVES["curve_code"],
        Column("end_date", "date", "计算到期日", "Of the basis that the spread belongs to"),
        VALUATIONS["spread_bp"],
        VALUATIONS["spread_origin"],
        Column("price_gap", "number", "与样条估值之差", "The clean price less the `shch` one"),
    ),
)
LAST_PRICES = Table(
    "last_prices",
    "上一交易日价格",
    "The readable prices of the last full trading day that had any, which the next feed is compared with.",
    (
        Column("price_date", "date", "价格日期", "That day"),
        Column("age_days", "integer", "间隔天数", "Business days since"),
        *feeds.PRICES.columns[1:],
    ),
)
EARLIER_VALUATIONS = replace(
    VALUATIONS,
    name="earlier_valuations",
    meaning="Recommended valuations that the credit model has no evidence for, and starts from. Upgrades give them.",
)
