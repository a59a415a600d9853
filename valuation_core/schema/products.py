"""The products that are published for users, and the calculator's output, which shares their columns."""

from dataclasses import replace

from valuation_core.schema import convertibles, credit, curves, feeds, governance, indices, rates, risk
from valuation_core.schema.columns import DATE, Column, Table

_METHOD = Column("method", "text", "编制方法", "Whose published method was followed: `shch` or `chinabond`")
_CURVE_CODE = Column("curve_code", "text", "曲线代码", "As in `include/curves.yaml`")
_CURVE_NAME = Column("curve_name", "text", "曲线名称", "In Chinese")
_CURVE_STATUS = Column("curve_status", "text", "曲线状态", "`fitted`, `thin`, `carried`, `assumed` or `failed`")
_SPREAD = Column(
    "spread_bp", "number", "估值点差(bp)", "Added to the curve's spot rates, or for `chinabond` to its yield"
)
_SPREAD_ORIGIN = Column(
    "spread_origin",
    "text",
    "点差来源",
    "The bond's `own` prices, its `issuer`, `peers`, `curve`, an `opening` valuation or an `override`",
)
_LAST_PRICE = Column("last_price_date", "date", "最近价格日期", "When a price of its own last moved the spread")
_DEVIATION = Column("deviation_bp", "number", "偏离(bp)", "From yesterday's valuation moved with its neighbours")
_UNCERTAINTY = Column(
    "uncertainty_bp",
    "number",
    "估值不确定度(bp)",
    "Half the width of the 90% band for a trade's yield; or for its price, if the bond has no yield",
    decimals=1,
)
_FILE = Column("file", "text", "文件", "Relative to the inbox")
_ROW = Column("row", "integer", "行号", "Line of the file")

_BALANCES = (
    Column("remaining_principal", "number", "剩余本金", "Per 100 of original face; a discount bond's issue price"),
    Column("term_years", "number", "待偿期(年)", "Whole interest years, plus days over the interest year's length"),
    Column("accrued", "number", "日间应计利息", "Interest accrued to the day"),
    Column("accrued_eod", "number", "日终应计利息", "Interest accrued to the next calendar day"),
)
_FIGURES = (
    feeds.CLEAN_PRICE,
    feeds.DIRTY_PRICE,
    Column("dirty_price_eod", "number", "日终全价", "`clean_price` + `accrued_eod`"),
    feeds.YIELD,
    Column("modified_duration", "number", "修正久期", "−(dP/dy)/P"),
    Column("convexity", "number", "凸性", "(d²P/dy²)/P"),
    Column("bpv", "number", "基点价值", "Change of price for one basis point"),
)
_MODEL = Column("model", "text", "估值模型", "`dcf`, `floater`, `tree`, `abs`, `crmw`, `convertible` or `default`")
_BASIS = Column(
    "basis",
    "text",
    "估值基准",
    "To `maturity` or `exercise`; the tree's `option_adjusted`; a tranche's `expected` or `legal`; or `recovery`",
)
_MODEL_FIGURES = (
    Column("end_date", "date", "计算到期日", "The last payment that the yield and the term run to"),
    Column("coupon_pct", "number", "当期票面利率(%)", "The current coupon"),
    Column("likely_basis", "text", "预计行权方向", "`exercise` or `maturity`: the likelier at the next exercise date"),
    Column(
        "exercise_probability_pct",
        "number",
        "行权概率(%)",
        "Of repayment, or a reset to par, at that date; empty where a rule decides",
    ),
    Column("estimated_coupon_pct", "number", "估算的行权后票面利率(%)", "After the next reset"),
    Column(
        "option_value",
        "number",
        "权的价值",
        "To the holder, against the bond without rights and at market from any reset",
    ),
    Column("volatility_bp", "number", "波动率(bp)", "Of the short rate in the tree, a year"),
    Column("effective_duration", "number", "有效久期", "Of the model's price, for a parallel move of rates"),
    Column("effective_convexity", "number", "有效凸性", "The same, to second order"),
    Column("rate_duration", "number", "利率久期", "A floater's, for a move of its benchmark"),
    Column("rate_convexity", "number", "利率凸性", "The same, to second order"),
    Column("spread_duration", "number", "利差久期", "A floater's, for a move of its spread"),
    Column("spread_convexity", "number", "利差凸性", "The same, to second order"),
    Column("hazard_rate_pct", "number", "违约强度(%)", "Of the reference entity, a year"),
    Column("recovery_pct", "number", "回收率(%)", "A defaulted bond's, or the final ratio (最终比例) of protection"),
)
_ACCRUED_EXCHANGE = Column(
    "accrued_exchange",
    "number",
    "交易所应计利息",
    "Paid on an exchange trade of the day, by the exchanges' own rule",
    decimals=8,
)
_NOTE = Column("note", "text", "说明", "What had to be assumed for this bond")

RUNS = Table(
    "runs",
    "运行记录",
    "The outcome of each day: its latest revision, or else its hold.",
    (
        DATE,
        Column("revision", "integer", "版本", "From 1; empty while the day is held"),
        Column("gate", "text", "质量关口", "`passed`, `released` or `held`"),
        Column("hold_reasons", "text", "暂缓原因", "What the gate objected to"),
        Column("release_reason", "text", "放行理由", "Given with `--release-held`"),
        Column("revision_reason", "text", "更正理由", "Given with `--revise` or `restate`"),
        Column("simulated", "boolean", "是否模拟数据", "The inputs came from the simulator"),
        Column("skipped", "text", "未编制产品", "Products that had no bonds or no feed"),
        Column("failed", "text", "失败产品", "FX products that failed, and were left out"),
        Column("report", "text", "质量报告", "Where the quality report is"),
        Column("fallback_reason", "text", "应急理由", "Given with `--fallback`"),
        Column("origin", "text", "来源", "`live`, or `replayed` by `bondval replay`"),
    ),
)
CURVES = Table(
    "curves",
    "收益率曲线",
    "Each curve at the standard tenors within its range.",
    (
        DATE,
        _METHOD,
        _CURVE_CODE,
        _CURVE_NAME,
        Column("curve_type", "text", "曲线类型", "`spot` (即期), `par` (到期) or `forward` (瞬时远期)"),
        Column("tenor_years", "number", "期限(年)", "A month is 1/12"),
        Column("rate_pct", "number", "收益率(%)", "Spot compounds yearly and forward continuously"),
        _CURVE_STATUS,
        governance.OVERRIDE,
    ),
)
PREMIUMS = (
    Column(
        "age_premium_bp", "number", "老券溢价(bp)", "What the oldest samples yield over new ones, if that is measured"
    ),
    Column(
        "coupon_premium_pct",
        "number",
        "高票息溢价(%)",
        "The share of a high coupon's excess that a sample's yield gains; 0 or less",
    ),
    *curves.LONG_AND_VAT_PREMIUMS,
)
CURVE_FITS = Table(
    "curve_fits",
    "曲线拟合情况",
    "How each defined spline curve was made. One that was not has the status `skipped`.",
    (
        DATE,
        _METHOD,
        _CURVE_CODE,
        _CURVE_NAME,
        Column("family", "text", "曲线族", "As in `include/curves.yaml`"),
        _CURVE_STATUS,
        Column("sample_count", "integer", "当日样本数", "Samples priced on the day"),
        Column("recent_sample_count", "integer", "近期样本数", "Samples priced on earlier days"),
        Column("median_error_bp", "number", "拟合误差中位数(bp)", "Distance of the day's samples from the curve"),
        Column("max_error_bp", "number", "最大拟合误差(bp)", "Of the furthest sample"),
        Column("uncrossing_bp", "number", "防交叉调整(bp)", "Largest shift made to keep ratings in order"),
        Column("note", "text", "说明", "What it leans on, or why it failed"),
        *PREMIUMS,
    ),
)
VALUATIONS = Table(
    "valuations",
    "债券估值",
    "One recommended row for each valued bond, method and market, and a row for each other basis.",
    (
        DATE,
        _METHOD,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        feeds.BOND_TYPE,
        feeds.MARKET,
        feeds.CURRENCY,
        _MODEL,
        _BASIS,
        Column("recommended", "boolean", "是否推荐", "The row to book"),
        *_BALANCES,
        *(replace(column, chinese="估价" + column.chinese) for column in _FIGURES),
        _CURVE_CODE,
        _CURVE_STATUS,
        _SPREAD,
        _SPREAD_ORIGIN,
        _LAST_PRICE,
        Column("price_source", "text", "价格来源", "Source of the day's selected price, or `none`"),
        *(
            Column(f"market_{column.name}", "number", "市场" + column.chinese, "At the selected price, if there is one")
            for column in _FIGURES
        ),
        *_MODEL_FIGURES,
        Column("curve_yield_pct", "number", "曲线收益率(%)", "For `chinabond`: the yield before the spread"),
        Column("credit_spread_bp", "number", "信用点差(bp)", "For `chinabond`: the spread that is not for liquidity"),
        Column(
            "liquidity_spread_bp",
            "number",
            "流动性点差(bp)",
            "For `chinabond`: the bond's own part, and a private offering's",
        ),
        _NOTE,
        governance.OVERRIDE,
        _UNCERTAINTY,
        Column("confidence", "integer", "置信评分", "From 1 to 10: how much sound and recent data stand behind it"),
        Column("fair_value_level", "integer", "公允价值层次", "1, 2 or 3, as a proposal: the holder decides"),
        _ACCRUED_EXCHANGE,
        Column("custodian", "text", "托管机构", "The feed's, or the usual one where that is certain"),
    ),
)
# A day's valuations lack these columns if no bond has the model, the method or the override that fills them.
OCCASIONAL_FIGURES = (
    *(column.name for column in _MODEL_FIGURES),
    "curve_yield_pct",
    "credit_spread_bp",
    "liquidity_spread_bp",
    "override",
)
PRICE_CHANGES = Table(
    "price_changes",
    "价格变动归因",
    "Why each bond's recommended `shch` dirty price moved since the day before. The effects add up to `change`.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        Column("previous_dirty_price", "number", "前日全价", "As the day before published it"),
        feeds.DIRTY_PRICE,
        *(
            Column(name, "number", chinese, meaning, decimals=6)
            for name, chinese, meaning in (
                ("change", "全价变动", "Per 100 of original face"),
                ("carry_effect", "持有及兑付", "Time passing on yesterday's curve and spread, less what was paid"),
                (
                    "curve_effect",
                    "曲线",
                    "The move of its curve; for a credit bond, of the curve that spreads are over",
                ),
                ("sector_effect", "板块", "The move of credit spreads in the market and among its peers"),
                ("issuer_effect", "发行人", "Its issuer's other bonds, a downgrade, a credit event or a default"),
                ("share_effect", "正股", "For a convertible: the move of its parity, times its mean delta"),
                ("own_price_effect", "自身价格", "The rest of what its own prices of the day showed"),
                ("terms_effect", "条款变更", "A change of its terms"),
                ("override_effect", "专家判断", "An override that began, ended or holds its price"),
            )
        ),
    ),
)
UNVALUED = Table(
    "unvalued",
    "未估值债券",
    "Each outstanding bond that has no valuation, and why.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        Column("cause", "text", "类别", "`no_model`, `no_market_data`, `quarantined` or `missing` from the feed"),
        Column("reason", "text", "原因", "In words"),
    ),
)
PRICES = Table(
    "prices",
    "价格筛选结果",
    "Every checked price of the day, and what became of it.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.SOURCE,
        Column("price_date", "date", "价格日期", "Earlier than the day for a price made after the last cut-off"),
        feeds.TIME,
        feeds.YIELD,
        feeds.CLEAN_PRICE,
        feeds.FACE_AMOUNT,
        Column("status", "text", "筛选结果", "`selected`, `passed_over` for a better one, or `dropped`"),
        Column("reason", "text", "原因", "Why it was not selected"),
        Column("reliable", "boolean", "是否可靠", "Large enough and, for a quote, tight enough"),
        Column("bid_ask_bp", "number", "买卖价差(bp)", "Of a two-sided quote"),
        Column("unchanged_days", "integer", "报价未变天数", "Earlier days on which a quote or close stood here"),
        _DEVIATION,
        Column("confirmed_jump", "boolean", "是否确认跳变", "Far from the last valuation, but borne out"),
        Column("noise_bp", "number", "价格噪声(bp)", "The standard error given to it"),
        Column("traded_amount", "number", "当日成交量", "Face of the bond's genuine trades and issues", decimals=2),
        _FILE,
        _ROW,
        Column("origin", "text", "数据来源", "Who reported it; `issue_price` if it comes from the bond's terms"),
        Column("walked", "boolean", "是否疑似做价", "It is one of a run of small trades that all step one way"),
        replace(feeds.PRICES["dirty_price"], meaning="If the feed gave it"),
    ),
)
QUARANTINE = Table(
    "quarantine",
    "隔离数据",
    "Each fault of each row that was set aside.",
    (
        DATE,
        Column("table", "text", "数据表", "The feed or product"),
        _FILE,
        _ROW,
        feeds.BOND_CODE,
        Column("column", "text", "字段", "Where the fault is"),
        Column("value", "text", "原值", "As it was given"),
        Column("reason", "text", "原因", "In words"),
    ),
)

BOND_PRODUCTS = {
    table.name: table
    for table in (
        CURVES,
        curves.FORWARD_CURVES,
        CURVE_FITS,
        VALUATIONS,
        PRICE_CHANGES,
        convertibles.CONVERTIBLES,
        UNVALUED,
        PRICES,
        QUARANTINE,
        *credit.PRODUCTS,
        *indices.PRODUCTS,
        *risk.PRODUCTS,
        *governance.PRODUCTS,
    )
}
PRODUCTS = {RUNS.name: RUNS, **BOND_PRODUCTS, **rates.PRODUCTS}

CALC_OUTPUT = Table(
    "calc",
    "计算器结果",
    "Output of `bondval calc`: one row for each row of its input.",
    (
        DATE,
        feeds.BOND_CODE,
        *_BALANCES,
        *_FIGURES,
        Column("error", "text", "错误", "Why the row has no figures"),
        _METHOD,
        _MODEL,
        replace(_BASIS, meaning="What `yield_pct`, the term and the durations run to"),
        Column("exercise_yield_pct", "number", "行权收益率(%)", "To the next exercise date"),
        Column(
            "maturity_yield_pct",
            "number",
            "到期收益率(%)",
            "To maturity at today's coupon; a tranche's to legal maturity",
        ),
        *_MODEL_FIGURES,
        _ACCRUED_EXCHANGE,
        *convertibles.FIGURES,
    ),
)
