"""The files that a portfolio's accounts are made from, and the tables that they give."""

from dataclasses import replace

from valuation_core.schema import feeds, risk
from valuation_core.schema.columns import Column, Table

CLASSES = {"AC": "摊余成本", "FVOCI": "其他综合收益", "FVTPL": "交易性金融资产"}
EFFECTS = {
    "carry": ("持有收益", "Time passing at an unchanged yield: interest, and the pull to par"),
    "roll_down": ("骑乘收益", "Ageing along an unchanged treasury curve"),
    "treasury": ("国债曲线效应", "The move of the treasury curve"),
    "spread": ("利差效应", "The move of the bond's spread over that curve"),
    "conversion": ("转股权效应", "All that a convertible gains or loses besides its interest"),
    "default": ("违约效应", "All that a bond gains or loses from the day of its default"),
    "trading": ("交易效应", "Trades' prices against the day's valuation, less fees"),
}


def _amount(name: str, chinese: str, meaning: str) -> Column:
    return Column(name, "number", chinese, meaning, decimals=2)


def _percent(name: str, chinese: str, meaning: str) -> Column:
    return Column(name, "number", f"{chinese}(%)", meaning, decimals=6)


_PORTFOLIO_GIVEN = Column("portfolio", "text", "组合", "Any name; if empty, `default`")
_CLASS_GIVEN = Column("accounting_class", "text", "会计分类", "As in CAS 22", default="FVTPL", words=CLASSES)

TRANSACTIONS = Table(
    "transactions",
    "成交流水",
    "Input of `bondval portfolio`: purchases and sales. Coupons and redemptions come from the terms.",
    (
        Column("settlement_date", "date", "结算日期", "It may be headed `date`", required=True),
        feeds.BOND_CODE,
        replace(feeds.FACE_AMOUNT, meaning="Original face; negative for a sale, unless `side` says", required=True),
        replace(feeds.CLEAN_PRICE, meaning="Per 100; or else give `dirty_price`", required=True),
        replace(
            feeds.DIRTY_PRICE, meaning="Where there is no `clean_price`, as for a convertible, which trades on this"
        ),
        Column("side", "text", "买卖方向", "If the face has no sign", words={"buy": "买入", "sell": "卖出"}),
        _amount("fee", "交易费用", "Paid on top of a purchase, or out of a sale"),
        _amount("accrued_amount", "应计利息总额", "The interest that was settled; if empty, it follows from the terms"),
        _PORTFOLIO_GIVEN,
        _CLASS_GIVEN,
        risk.HOLDINGS["purchase_rating"],
    ),
    unused=risk.HOLDINGS.unused,
)
OPENING_HOLDINGS = replace(
    risk.HOLDINGS,
    meaning="Input of `bondval portfolio --opening`: what is held when the period opens.",
    columns=(
        *risk.HOLDINGS.only("bond_code face_amount purchase_date purchase_rating").columns,
        replace(risk.HOLDINGS["carrying_amount"], meaning="Gross, with accrued interest; if empty, the opening value"),
        _PORTFOLIO_GIVEN,
        _CLASS_GIVEN,
    ),
)
FORWARD_SCENARIOS = Table(
    "forward_scenarios",
    "前瞻性情景",
    "Input of `--forward-looking`: the scenarios that provisions are weighted over.",
    (
        Column("scenario", "text", "情景", "Its name"),
        Column("weight_pct", "number", "权重(%)", "The weights add up to 100", required=True),
        Column("pd_multiplier", "number", "违约概率调整系数", "Of the published PD", required=True),
        Column("lgd_multiplier", "number", "违约损失率调整系数", "Of the published LGD", default="1"),
    ),
)
INPUTS = (TRANSACTIONS, OPENING_HOLDINGS, FORWARD_SCENARIOS)

_PORTFOLIO = Column("portfolio", "text", "组合", "As given")
_CLASS = Column("accounting_class", "text", "会计分类", "`AC`, `FVOCI` or `FVTPL`")
_DATE = Column("date", "date", "日期", "A published day, or an end of the period")
_BOOK = (_PORTFOLIO, feeds.CURRENCY)
_HOLDING = (_PORTFOLIO, _CLASS, feeds.BOND_CODE, feeds.BOND_NAME, feeds.CURRENCY)
_ISSUER = Column("issuer", "text", "发行人", "As in the terms")
_LEVEL = Column("fair_value_level", "integer", "公允价值层次", "As published at the close")
_FACE = _amount("face_amount", "持仓面额", "Original face at the close")
_VALUE = _amount("closing_value", "期末市值", "Face times the end-of-day dirty price")
_PROFIT = _amount("profit", "损益", "The change in value plus the cash")
_RETURN = _percent("return_pct", "时间加权收益率", "Time-weighted, and not annualised")
_COST = _amount("amortised_cost", "摊余成本", "The gross carrying amount (账面余额), with accrued interest")
_LEFT_OUT = Column("rows_left_out", "integer", "未计入行数", "Rows of the portfolio that its figures lack")
AMOUNTS = (
    _amount("accrued_interest", "应计利息", "At the close"),
    _amount("opening_value", "期初市值", "At the close of the day before the period"),
    _VALUE,
    _amount("cash", "现金流", "Received less paid"),
    _PROFIT,
    _amount("interest_income", "利息收入", "By the effective interest method"),
    _amount("realised_gain", "已实现损益", "Proceeds less the carrying amount; in FVTPL, less the fees of purchases"),
    _amount("unrealised_gain", "未实现损益", "The change in value over amortised cost"),
    _amount("coupon_income", "票息收入", "The part of `interest_income` that is not amortisation"),
    _amount("fees", "交易费用", "Paid in the period"),
    *(_amount(f"{name}_effect", chinese, meaning) for name, (chinese, meaning) in EFFECTS.items()),
    _amount("opening_amortised_cost", "期初摊余成本", "As `amortised_cost`"),
    _COST,
    _amount("opening_ecl", "期初减值准备", "0 in FVTPL"),
    _amount("closing_ecl", "期末减值准备", "0 in FVTPL"),
    _amount("book_value", "账面价值", "In AC, amortised cost less the provision; else `closing_value`"),
    _amount("coupon_income_after_tax", "税后票息收入", "If a tax rate is given"),
    _amount("accrued_after_tax", "税后应计利息", "If a tax rate is given"),
)

HOLDINGS = Table(
    "accounts",
    "持仓核算",
    "`--table holdings`: one row for each portfolio, class and bond that was held in the period.",
    (
        *_HOLDING,
        _amount("opening_face", "期初面额", "Original face at the opening"),
        _FACE,
        replace(feeds.CLEAN_PRICE, meaning="At the close, per 100 of original face"),
        *AMOUNTS,
        _RETURN,
        _percent("effective_rate_pct", "实际利率", "At the close, compounded yearly"),
        Column("stage", "integer", "减值阶段", "The worst of its lots at the close"),
        _LEVEL,
        Column("note", "text", "说明", "What had to be assumed, or looks wrong"),
        Column("error", "text", "错误", "What its figures lack, or why it has none"),
    ),
)
TOTALS = Table(
    "totals",
    "汇总",
    "Each portfolio as a whole, by class, and by level.",
    (
        *_BOOK,
        Column("total_of", "text", "汇总口径", "The `portfolio`, an `accounting_class` or a `fair_value_level`"),
        _CLASS,
        _LEVEL,
        _FACE,
        *AMOUNTS,
        _RETURN,
        _LEFT_OUT,
    ),
)
RETURNS = Table(
    "returns",
    "每日收益",
    "Each portfolio, day by day.",
    (
        *_BOOK,
        _DATE,
        _VALUE,
        _PROFIT,
        _percent("day_return_pct", "当日收益率", "Profit over the last value plus net purchases"),
        _RETURN,
    ),
)
ATTRIBUTION = Table(
    "attribution",
    "业绩归因",
    "Each portfolio's effects (Campisi).",
    (
        *_BOOK,
        Column("effect", "text", "效应", "As in the holdings' columns that end in `_effect`"),
        replace(_PROFIT, meaning="The effects add up to the portfolio's"),
        _percent("contribution_pct", "收益贡献", "Linked over the days, so that they add up to `return_pct`"),
    ),
)
AGAINST_INDEX = Table(
    "against_index",
    "基准比较",
    "Each portfolio against the index, by type of bond (Brinson) and in all.",
    (
        *_BOOK,
        Column("index_code", "text", "指数代码", "Its total-return level is used"),
        replace(feeds.BOND_TYPE, meaning="Or `all`, for the whole portfolio"),
        _percent("weight_pct", "组合权重", "The mean over the days"),
        _percent("index_weight_pct", "基准权重", "The mean over the days"),
        _RETURN,
        _percent("index_return_pct", "基准收益率", "Over the days on which the portfolio held something"),
        _percent("allocation_pct", "配置效应", "From holding more or less of the type than the index does"),
        _percent("selection_pct", "选择效应", "From the bonds chosen within it. The two add up to the excess return"),
        _percent("tracking_error_pct", "跟踪误差", "The yearly standard deviation of the daily excess return"),
    ),
)
PROVISION_MOVEMENT = Table(
    "provision_movement",
    "减值准备变动",
    "From the opening provision to the closing one, for each portfolio, class and stage.",
    (
        *_BOOK,
        _CLASS,
        Column("stage", "integer", "减值阶段", "1, 2 or 3"),
        _amount("opening_ecl", "期初减值准备", "Of the lots that were in the stage"),
        _amount("transfers_in", "转入", "The opening provision of lots that came from another stage"),
        _amount("transfers_out", "转出", "That of lots that left for another; negative"),
        _amount("purchases", "新增", "The closing provision of lots that were bought in the period"),
        _amount("sales", "终止确认", "The opening provision of what was sold, repaid or written off; negative"),
        _amount("remeasurement", "重新计量", "The rest: new rates of loss, horizons and exposures"),
        _amount("closing_ecl", "期末减值准备", "Their sum"),
    ),
)
LEVEL_TRANSFERS = Table(
    "level_transfers",
    "公允价值层次转换",
    "Holdings at both ends of the period whose level has changed. A transfer is taken to happen at the close.",
    (*_HOLDING, replace(_LEVEL, name="opening_level", chinese="期初层次", meaning="As published then"), _LEVEL, _VALUE),
)
CALENDAR = Table(
    "calendar",
    "付息兑付日历",
    "What the holdings paid in the period, and what those at the close will pay within a year.",
    (
        Column("payment_date", "date", "付息兑付日", "When it is due, whether or not that is a business day"),
        *_HOLDING,
        _amount("interest", "利息", "Before tax"),
        _amount("principal", "本金", "Or a recovery after default"),
        Column("status", "text", "状态", "`paid`, `due`, or `estimated` if a reset or an option may change it"),
    ),
)
SHADOW_PRICE = Table(
    "shadow_price",
    "影子定价偏离度",
    "Each portfolio's value against its amortised cost, day by day, as a money fund watches it.",
    (
        *_BOOK,
        _DATE,
        _VALUE,
        _COST,
        _amount("net_assets", "基金资产净值", "As given, or else the bonds' amortised cost"),
        _percent("deviation_pct", "偏离度", "Value less amortised cost, over `net_assets`"),
        Column("threshold", "text", "触及阈值", "`above_0.5`, `below_0.25`, `below_0.5` or `below_0.5_two_days`"),
    ),
)

_MARKET_VALUE = _amount("market_value", "全价市值", "At the dirty price of the last published day")
_BPV = _amount("bpv_amount", "基点价值(元)", "What a rise of rates of one basis point loses")
_WEIGHT = _percent("weight_pct", "市值占比", "Of the portfolio")
RISK = Table(
    "risk",
    "风险贡献",
    "Each bond that a portfolio holds at the close.",
    (
        *_BOOK,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        _MARKET_VALUE,
        _WEIGHT,
        Column("duration", "number", "久期", "For a parallel move of rates, which floating coupons follow"),
        Column("spread_duration", "number", "利差久期", "For a move of its own spread"),
        _BPV,
        risk.VAR["confidence_pct"],
        risk.VAR["horizon_days"],
        _amount("var_contribution", "成分VaR", "They add up to the portfolio's VaR"),
        _percent("var_share_pct", "VaR贡献度", "Its share of the losses in the scenarios from VaR up"),
        Column("note", "text", "说明", "Why a figure is lacking, or whose history was borrowed"),
    ),
)
KEY_RATES = Table(
    "key_rates",
    "关键利率久期",
    "Each bond that a portfolio holds at the close, at each tenor that bears on it.",
    (
        *_BOOK,
        feeds.BOND_CODE,
        Column("tenor_years", "number", "关键期限(年)", "Where the move is whole"),
        Column("key_rate_duration", "number", "关键利率久期", "The bond's own"),
        Column("duration_contribution", "number", "久期贡献", "Times its weight; they add up to the portfolio's"),
        _BPV,
    ),
)
CONCENTRATION = Table(
    "concentration",
    "发行人集中度",
    "Each portfolio's issuers at the close, the largest first.",
    (*_BOOK, _ISSUER, Column("bond_count", "integer", "债券只数", "Distinct codes"), _FACE, _VALUE, _WEIGHT),
)
STRESS = Table(
    "stress",
    "历史情景压力测试",
    "Each bond held at the close, revalued at once under what its curve did over a past span.",
    (
        *_BOOK,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        Column("stress_from", "date", "情景起始日", "The first day whose move counts"),
        Column("stress_to", "date", "情景截止日", "The last"),
        Column("curve_code", "text", "曲线代码", "Whose moves were used: its own, or a parent's"),
        _MARKET_VALUE,
        replace(_PROFIT, meaning="A loss is negative"),
        _percent("change_pct", "涨跌幅", "Of the market value"),
        Column("note", "text", "说明", "Why it has no figures"),
    ),
)

# Each table, by the name that the command, the portal and Python give it.
TABLES = {"holdings": HOLDINGS} | {
    table.name: table
    for table in (
        TOTALS,
        RETURNS,
        ATTRIBUTION,
        AGAINST_INDEX,
        PROVISION_MOVEMENT,
        LEVEL_TRANSFERS,
        CALENDAR,
        SHADOW_PRICE,
        RISK,
        KEY_RATES,
        CONCENTRATION,
        STRESS,
    )
}
