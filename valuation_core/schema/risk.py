"""The products, state and holders' files of VaR, SPPI and ECL."""

from dataclasses import replace

from valuation_core.schema import feeds, terms
from valuation_core.schema.columns import DATE, Column, Signs, Table

_CURVE_CODE = Column("curve_code", "text", "曲线代码", "Whose history was used")
_CONFIDENCE = Column("confidence_pct", "number", "置信水平(%)", "95 or 99")
_HORIZON = Column("horizon_days", "integer", "持有期(天)", "Business days: 1, 5 or 10")
_VAR = Column("var", "number", "VaR", "The loss per 100 that is seldom exceeded within the horizon", decimals=6)
_SCALED_VAR = Column(
    "scaled_var", "number", "波动率调整VaR", "`var`, raised as far as its curve is more volatile than usual", decimals=6
)
_CVAR = Column("cvar", "number", "CVaR", "The mean of the losses from `var` up", decimals=6)
_HISTORY_FROM = Column("history_from", "date", "回溯起始日", "The first daily change in the scenarios")
_BORROWED = Column("note", "text", "说明", "Which curve has too little history, and whose it borrows")
_REASON = Column("reason", "text", "原因", "In words")
_HAZARD = Column("hazard_rate_pct", "number", "市场隐含违约强度(%)", "Risk-neutral, a year", decimals=8)
_IMPLIED = Column("implied_rating", "text", "市场隐含评级", "The day's")
_STAGE = Column("stage", "integer", "减值阶段", "1, 2 or 3")
_LOSS = (
    Column("horizon_years", "number", "减值期限(年)", "The remaining term; in stage 1, at most a year"),
    Column("pd_pct", "number", "违约概率(%)", "Over the horizon", decimals=8),
    Column("lgd_pct", "number", "违约损失率(%)", "100 less the recovery rate"),
    Column("ecl_pct", "number", "预期信用损失比例(%)", "`pd_pct` × `lgd_pct` / 100", decimals=8),
)
_PRIORS = Column(
    "priors", "text", "先验参数", "Which of `price`, `recovery` and `adjustment` is a prior, or is derived from one"
)
_STAGE_RATING = Column(
    "stage_rating", "text", "阶段划分评级", "The implied rating, but for a downgrade that has yet to last"
)
_TROUBLE = Column(
    "trouble",
    "text",
    "信用风险事项",
    "What sets its least stage: `default` or `concession` for 3; `extension`, `distress` or `issuer_default` for 2",
)
_FACE = Column(
    "face_amount",
    "number",
    "持仓面额",
    "Original face held, in currency units; negative if short",
    decimals=2,
    required=True,
)
_PURCHASED = Column(
    "purchase_date", "date", "购入日", "For ECL: the rating published on this day is the one to compare with"
)
_PURCHASE_RATING = Column(
    "purchase_rating", "text", "初始确认评级", "For ECL: that rating, if you have your own", words=terms.RATINGS
)

VAR = Table(
    "var",
    "债券VaR",
    "Value at risk of each bond that is valued on a curve, and of each convertible, for each horizon and confidence.",
    (DATE, feeds.BOND_CODE, _CURVE_CODE, _CONFIDENCE, _HORIZON, _VAR, _CVAR, _HISTORY_FROM, _BORROWED, _SCALED_VAR),
)
SPPI = Table(
    "sppi",
    "债券SPPI",
    "The test for a purchase on the day, of each bond that is outstanding or yet to be issued.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        Column("passes", "boolean", "是否通过SPPI", "True only when `result` is `pass`"),
        Column("result", "text", "测试结果", "`pass`, `fail`, or `undetermined` for want of some term"),
        replace(_REASON, meaning="Each failing term after its group's name, or what is unknown"),
        Column("new_issue", "boolean", "是否一级市场债券", "Its value date is today or later"),
        Column(
            "time_value_gap_pct", "number", "基准测试差异(%)", "A floater's, against one with unmodified time value"
        ),
        Column("option_value", "number", "权的价值", "To the holder, per 100, at `purchase_price`"),
        Column(
            "purchase_price", "number", "测试购入价", "Clean: the day's valuation, or before issue, the issue price"
        ),
        Column("min_purchase_price", "number", "使权不重大最低购入价", "Clean; empty if there is no such limit"),
        Column("max_purchase_price", "number", "使权不重大最高购入价", "Likewise"),
    ),
    made_by="sppi.compute_sppi",
)
ECL = Table(
    "ecl",
    "债券ECL",
    "Expected credit loss of each valued bond, staged against its first rating that rests on evidence.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        _STAGE,
        *_LOSS,
        _IMPLIED,
        Column("first_rating", "text", "首次隐含评级", "As in `ratings`"),
        Column("term_years", "number", "待偿期(年)", "On the recommended basis"),
        _HAZARD,
        Column(
            "adjustment",
            "number",
            "违约强度调整因子",
            "Historical over risk-neutral default rates; 1 in distress",
            decimals=6,
        ),
        Column(
            "recovery_class",
            "text",
            "回收率类别",
            "`public`, `private`, `subordinated`, `secured`, or its `own` price",
        ),
        _PRIORS,
        _STAGE_RATING,
        _TROUBLE,
    ),
)
RISK_GAPS = Table(
    "risk_gaps",
    "未编制衍生指标债券",
    "Each bond on a curve that lacks some VaR, and each valued bond without an ECL.",
    (DATE, Column("product", "text", "产品", "`var` or `ecl`"), feeds.BOND_CODE, _REASON),
)
PRODUCTS = (VAR, SPPI, ECL, RISK_GAPS)

_START = Column("start_date", "date", "样本期起始日", "When the cohort was formed")
COHORT = Table(
    "cohort",
    "违约样本",
    "This year's cohort of credit bonds.",
    (
        feeds.BOND_CODE,
        _START,
        Column("end_date", "date", "到期日", "As then expected"),
        _HAZARD,
        Column("defaulted", "boolean", "是否违约", "Since then"),
    ),
)
COHORT_RESULTS = Table(
    "cohort_results",
    "历史违约统计",
    "How each earlier cohort fared.",
    (
        _START,
        Column("bonds", "integer", "样本数", "At the start"),
        Column("defaults", "integer", "违约数", "Within the year"),
        Column("expected", "number", "隐含违约数", "By their hazard rates"),
    ),
)
WAITING_DOWNGRADES = Table(
    "waiting_downgrades",
    "待确认降级",
    "The bonds whose implied ratings have fallen too lately for their stages to follow.",
    (feeds.BOND_CODE, _STAGE_RATING, Column("days", "number", "天数", "Business days below that rating")),
)
STATE = (COHORT, COHORT_RESULTS, WAITING_DOWNGRADES)

HOLDINGS = Table(
    "holdings",
    "持仓",
    "Input of `bondval risk var` and `bondval risk ecl`. A bond may have several rows.",
    (
        feeds.BOND_CODE,
        _FACE,
        _PURCHASED,
        _PURCHASE_RATING,
        Column(
            "carrying_amount",
            "number",
            "账面余额",
            "For ECL: the exposure; if empty, principal and accrued interest",
            decimals=2,
        ),
    ),
    unused=("bond_name", "债券简称"),
    signs=Signs(in_name="持仓|持债|position"),
)
PORTFOLIO_VAR = Table(
    "portfolio_var",
    "组合VaR",
    "Output of `bondval risk var`, in currency units.",
    (
        DATE,
        feeds.CURRENCY,
        _CONFIDENCE,
        _HORIZON,
        replace(_VAR, meaning="Of the positions together", decimals=2),
        replace(_CVAR, decimals=2),
        Column("undiversified_var", "number", "未分散VaR", "The sum of each bond's own", decimals=2),
        Column("market_value", "number", "全价市值", "Of the positions that are covered", decimals=2),
        Column("rows_left_out", "integer", "未覆盖行数", "Rows of the file that are not; standard error says why"),
        _HISTORY_FROM,
        _BORROWED,
    ),
)
PROVISIONS = Table(
    "provisions",
    "减值准备",
    "Output of `bondval risk ecl`: one row for each row of the holdings.",
    (
        DATE,
        feeds.BOND_CODE,
        _FACE,
        replace(_PURCHASED, meaning="As given"),
        replace(_PURCHASE_RATING, meaning="The one that was used"),
        Column(
            "rating_source",
            "text",
            "初始评级来源",
            "The `holder`, that `published` on the day, or the `first_on_record`",
        ),
        _IMPLIED,
        _STAGE,
        *_LOSS,
        Column("exposure", "number", "违约风险敞口", "In currency units", decimals=2),
        Column("provision", "number", "减值准备", "`ecl_pct` of it and `written_down`, less the latter", decimals=2),
        _PRIORS,
        Column("error", "text", "错误", "Why the row has no figures"),
        Column("note", "text", "说明", "What had to be assumed"),
        _TROUBLE,
        Column(
            "written_down",
            "number",
            "账面已反映损失",
            "How far a defaulted or distressed bond is carried below what its issuer owes",
            decimals=2,
        ),
    ),
)
BACKTEST = Table(
    "var_backtest",
    "VaR回溯检验",
    "Output of `bondval risk backtest`.",
    (
        _CURVE_CODE,
        Column("term_years", "integer", "期限(年)", "Of the par bond"),
        _CONFIDENCE,
        _HORIZON,
        Column("first_date", "date", "起始日", "Of the first VaR"),
        Column("last_date", "date", "截止日", "Of the last"),
        Column("periods", "integer", "检验次数", "That do not overlap"),
        Column("exceptions", "integer", "突破次数", "Periods whose worst loss exceeded VaR"),
        Column("exception_pct", "number", "突破率(%)", "Their share"),
        Column(
            "kupiec_p_value", "number", "Kupiec检验p值", "Under 0.05, the share is not what the confidence promises"
        ),
        Column(
            "scaled_exceptions", "integer", "波动率调整后突破次数", "Periods whose worst loss exceeded `scaled_var`"
        ),
    ),
)
