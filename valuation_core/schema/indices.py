"""The feed, products and state of indices."""

from valuation_core.schema import feeds
from valuation_core.schema.columns import DATE, Column, Table

_CODE = Column("index_code", "text", "指数代码", "As in `include/indices/`")
_NAME = Column("index_name", "text", "指数名称", "In Chinese")
_TYPE = Column("index_type", "text", "指数类型", "`total_return` (总收益), `full_price` (全价) or `clean_price` (净价)")
_LEVEL = Column("level", "number", "指数点位", "100 on its first day, unless defined otherwise")
_MOVE = Column("change_pct", "number", "涨跌幅(%)", "Since the previous business day")
_CHANGE = Column("change", "text", "调整方向", "`added` or `removed`")
_REASON = Column("reason", "text", "原因", "In words")
_VOLUME = Column("listed_volume", "number", "挂牌协议成交量", "In tonnes", decimals=2, required=True)

CARBON_DAILY = Table(
    "carbon_daily",
    "碳排放配额行情",
    "Each day's trading in national carbon allowances. Block trades (大宗协议) are left out.",
    (
        Column("date", "date", "日期", "The trading day", required=True),
        _VOLUME,
        Column("listed_amount", "number", "挂牌协议成交额", "In yuan", decimals=2, required=True),
    ),
    unused=("open", "high", "low", "close", "block_volume", "block_amount", "total_volume", "total_amount"),
)

INDICES = Table(
    "indices",
    "债券指数",
    "Three levels for each index. Averages use the weights at the close.",
    (
        DATE,
        _CODE,
        _NAME,
        _TYPE,
        _LEVEL,
        _MOVE,
        Column("constituent_count", "integer", "样本券数量", "Bonds in the index"),
        Column("market_value", "number", "总市值", "In currency units, with cash", decimals=2),
        Column("cash", "number", "再投资总市值", "The month's payments with interest, for total return", decimals=2),
        Column("divisor", "number", "除数", "100 × `market_value` / `level`; none under custom weights", decimals=2),
        Column("average_yield_pct", "number", "平均收益率(%)", "At index prices"),
        Column(
            "average_modified_duration", "number", "平均修正久期", "A floater's is its rate plus its spread duration"
        ),
        Column("average_convexity", "number", "平均凸性", "Likewise"),
        Column("average_bpv", "number", "平均基点价值", "At index prices"),
        Column("average_term_years", "number", "平均待偿期(年)", "Remaining term, on each bond's recommended basis"),
        Column("index_status", "text", "指数状态", "`base` on its first day, `computed`, or `empty` at its last level"),
        Column("rules_origin", "text", "规则来源", "`published`, `inferred` from the index's name, or our `own`"),
        Column("weighting", "text", "加权方式", "As in its definition"),
        Column("rebalanced", "boolean", "是否调整日", "Its constituents were chosen again for the day"),
        Column("note", "text", "说明", "How a rebalance fell short of its rules"),
    ),
)
CONSTITUENTS = Table(
    "constituents",
    "指数样本券",
    "The bonds in each index over the day.",
    (
        DATE,
        _CODE,
        feeds.BOND_CODE,
        Column("weight", "number", "权重", "Share of dirty market value at the close; sums to 1", decimals=None),
        Column("units", "number", "持有份数", "Lots of 100 original face"),
        feeds.CLEAN_PRICE,
        feeds.DIRTY_PRICE,
        Column("price_source", "text", "取价来源", "Source of the market price, or `valuation`"),
        Column(
            "opening_weight",
            "number",
            "期初权重",
            "The same at the start of the day, as a rebalance sets it",
            decimals=None,
        ),
        Column("cash", "number", "再投资收益", "Under custom weights, the month's payments on a unit, with interest"),
    ),
)
CONSTITUENT_CHANGES = Table(
    "constituent_changes",
    "样本券调整",
    "The day's additions and removals.",
    (DATE, _CODE, feeds.BOND_CODE, _CHANGE, _REASON),
)
DIVISOR_CHANGES = Table(
    "divisor_changes",
    "除数修正",
    "Each correction of a divisor, in the order that they were made.",
    (
        DATE,
        _CODE,
        _TYPE,
        Column(
            "cause",
            "text",
            "修正原因",
            "Bonds `removed` or `added`, `amount_changed`, `interest_paid`, `principal_paid`, `cash_reinvested`, "
            "or `linked` to the administrator's level",
        ),
        Column("value_change", "number", "市值变动", "To the previous day's market value", decimals=2),
        Column("divisor_before", "number", "原除数", "Before this correction", decimals=2),
        Column("divisor_after", "number", "新除数", "After it", decimals=2),
    ),
)
INDEX_RETURNS = Table(
    "index_returns",
    "指数收益归因",
    "The day's total return, and the four parts that add up to it.",
    (
        DATE,
        _CODE,
        *(
            Column(f"{name}_pct", "number", f"{chinese}(%)", meaning, decimals=6)
            for name, chinese, meaning in (
                ("total", "总收益", "`change_pct` of the total-return level"),
                ("carry", "持有收益", "From time alone: accrual, roll-down, and interest on cash"),
                ("curve", "曲线变动", "From the move of the curves"),
                ("spread", "点差变动", "From the bonds' spreads"),
                ("residual", "残差", "The rest: mostly market prices used in place of valuations"),
                (
                    "default_loss",
                    "未计入的违约损失",
                    "What bonds that left by default would have cost, had they stayed",
                ),
            )
        ),
    ),
)
REBALANCE_PREVIEW = Table(
    "rebalance_preview",
    "样本券调整预告",
    "What each index's next rebalance would change, if nothing but time passed until then.",
    (
        DATE,
        _CODE,
        Column("rebalance_date", "date", "调整日", "The next"),
        feeds.BOND_CODE,
        _CHANGE,
        _REASON,
        Column("weight", "number", "预计权重", "At today's prices", decimals=None),
    ),
)
CARBON_INDEX = Table(
    "carbon_index",
    "碳排放配额指数",
    "The mean price of listed-agreement trades in carbon allowances, rebased.",
    (
        DATE,
        _LEVEL,
        _MOVE,
        Column("price", "number", "成交均价", "Yuan a tonne, weighted by volume"),
        _VOLUME,
        Column("last_trade_date", "date", "最近成交日期", "Of that price"),
        Column("index_status", "text", "指数状态", "`base`, `computed`, or `carried` on a day without trades"),
    ),
)
PRODUCTS = (INDICES, CONSTITUENTS, CONSTITUENT_CHANGES, DIVISOR_CHANGES, INDEX_RETURNS, REBALANCE_PREVIEW, CARBON_INDEX)

INDEX_PRICES = Table(
    "index_prices", "指数取价", "Each bond's index price.", (feeds.BOND_CODE, feeds.CLEAN_PRICE, feeds.DIRTY_PRICE)
)

INDEX_LIST = Table(
    "index_list",
    "指数列表",
    "Output of `bondval index list`.",
    (_CODE, _NAME, *INDICES.columns[16:18], Column("rebalance", "text", "调整频率", "As in its definition")),
)
