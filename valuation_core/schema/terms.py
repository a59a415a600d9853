"""The columns that describe a bond, in the bonds feed and in the calculator's input."""

from valuation_core.conventions import vocabulary as words
from valuation_core.schema.columns import Column

RATINGS = {rating: rating for rating in words.RATINGS} | {"AAA+": "超AAA"}
AGENCY_RATINGS = (
    RATINGS
    | {rating: rating for rating in (*words.FINER_RATINGS, *words.SHORT_TERM_RATINGS, *words.MOODYS_RATINGS)}
    | {rating: rating.replace("sf", "(sf)") for rating in words.STRUCTURED_RATINGS}
)

PLAIN = (
    Column(
        "coupon_type",
        "text",
        "付息方式",
        "How interest is paid. A stepped coupon is a fixed one that needs its `coupon_steps`, put or call",
        required=True,
        words=words.COUPON_TYPES | {"stepped": "累进利率"},
    ),
    Column(
        "coupon_pct",
        "number",
        "票面利率(%)",
        "Yearly coupon, before any step; needed for fixed and bullet. A floater's current coupon; a CRMW's premium",
    ),
    Column("frequency", "number", "年付息次数", "Coupons a year; needed for fixed and floating"),
    Column("value_date", "date", "起息日", "When interest starts", required=True),
    Column(
        "maturity_date",
        "date",
        "到期日",
        "Unadjusted for holidays; a tranche's legal maturity; empty for a perpetual",
        required=True,
    ),
    Column("issue_price", "number", "发行价格", "Per 100; needed for zero"),
    Column(
        "redemptions",
        "schedule",
        "本金偿还计划",
        "Principal repaid per 100: `2025-07-24:25;2026-07-24:25`; above par, `2026-07-24:103`",
    ),
    Column(
        "coupon_steps", "schedule", "票面利率调整", "The coupon from each date on, with each reset's: `2026-07-24:4.5`"
    ),
    Column("first_coupon_date", "date", "首次付息日", "For a short or long first period"),
    Column("last_coupon_date", "date", "到期前最后付息日", "The last coupon before maturity, for a long last period"),
    Column(
        "accrual_rule",
        "text",
        "计息规则",
        "How coupons are earned; if empty, `average`, or as is usual in its offshore market",
        words=words.ACCRUAL_RULES,
    ),
    Column("has_option", "boolean", "是否含权", "Has a call or a put, and so needs its schedule", default="false"),
    Column("perpetual", "boolean", "是否永续", "Has no maturity", default="false"),
)
FLOATING = (
    Column("benchmark", "text", "基准利率", "What a floater follows: one of the `benchmarks` in the settings"),
    Column("margin_bp", "number", "基本利差(bp)", "Added to the benchmark; may be negative"),
    Column("reset_months", "number", "利率重置间隔(月)", "If the coupon resets less often than it is paid"),
    Column("fixing_days", "number", "基准利率平均天数", "Daily fixings before a reset that are averaged; if empty, 1"),
    Column("cap_pct", "number", "利率上限(%)", "The highest coupon"),
    Column("floor_pct", "number", "利率下限(%)", "The lowest coupon; if empty, 0"),
)
OPTIONS = (
    Column("call_schedule", "schedule", "赎回安排", "Dates and prices per 100 of remaining face: `2027-03-01:100`"),
    Column("put_schedule", "schedule", "回售安排", "As `call_schedule`, for the holder's right"),
    Column("call_every_months", "number", "赎回间隔(月)", "Calls go on at this interval after the last one listed"),
    Column(
        "coupon_reset",
        "text",
        "票面利率重置方式",
        "The issuer resets it on each put date, or it resets to the government yield on each call date",
        words=words.COUPON_RESETS,
    ),
    Column("reset_down_bp", "number", "最大下调幅度(bp)", "The most that the issuer may cut; if empty, to 0%"),
    Column("reset_up_bp", "number", "最大上调幅度(bp)", "The most that the issuer may add; if empty, any"),
    Column(
        "reset_margin_bp", "number", "重置利差(bp)", "Over the government yield: the initial spread plus any step-up"
    ),
    Column("exercise_date", "date", "已公告行权日", "The last call or put date whose result is announced"),
    Column(
        "exercise_result",
        "text",
        "行权结果",
        "The whole bond is repaid on that date, or what is left of it goes on",
        words=words.EXERCISE_RESULTS,
    ),
    Column("volatility_bp", "number", "波动率(bp)", "Of the short rate, a year, in place of the estimate"),
)
TRANCHES = (
    Column(
        "expected_cash_flows",
        "payments",
        "预期现金流",
        "A tranche's dates, interest and principal per 100, past ones too: `2025-01-26:1.2:40;2025-07-26:0.7:60`",
    ),
    Column("legal_cash_flows", "payments", "法定现金流", "The same, to legal maturity"),
)
PROTECTION = (
    Column("premium_type", "text", "保费支付方式", "Of a CRMW", words=words.PREMIUM_TYPES),
    Column("reference_ratio_pct", "number", "参考比例(%)", "Of a CRMW or a credit-linked note; if empty, 100"),
    Column("final_ratio_pct", "number", "最终比例(%)", "The recovery agreed or expected; if empty, the setting"),
)
SHARE_CODE = Column("share_code", "text", "正股代码", "The share that the bond converts into, as in `share_prices`")
CONVERSION = (
    SHARE_CODE,
    Column("conversion_from", "date", "转股起始日", "When holders may first convert; if empty, six months after issue"),
    Column(
        "call_trigger_pct",
        "number",
        "强赎触发比例(%)",
        "The share's price, in per cent of the conversion price, from which a day counts towards a call; 130 is usual",
    ),
    Column("call_days", "number", "强赎触发天数", "Days that must count; if empty, 15"),
    Column("call_window", "number", "强赎观察天数", "Trading days among which they are counted; if empty, 30"),
    Column("reset_trigger_pct", "number", "下修触发比例(%)", "Below this a day counts towards a downward reset"),
    Column("reset_days", "number", "下修触发天数", "As `call_days`; if empty, 15"),
    Column("reset_window", "number", "下修观察天数", "As `call_window`; if empty, 30"),
    Column("put_trigger_pct", "number", "回售触发比例(%)", "Below this a day counts towards the holders' put"),
    Column("put_days", "number", "回售触发天数", "As `call_days`; if empty, 30"),
    Column("put_window", "number", "回售观察天数", "As `call_window`; if empty, 30"),
    Column("put_from", "date", "回售起始日", "When those days begin to count; if empty, two years before maturity"),
)
CONVERSION_PRICE = Column("conversion_price", "number", "转股价", "The face that converts into one share")
ANNOUNCED = (
    Column("redemption_date", "date", "强赎赎回日", "Once a call is announced, when par and interest are repaid"),
    Column("call_waived_until", "date", "不强赎截止日", "The issuer has promised not to call up to this day"),
)
FLOOR_YIELD = Column("floor_yield_pct", "number", "纯债贴现率(%)", "For the bond floor, in place of the estimate")
CREDIT = (
    Column("reference_entity", "text", "参考实体", "The `issuer` that a CRMW or a credit-linked note is on"),
    Column("reference_bond", "text", "标的债务", "The code of its bond that is protected"),
    Column("industry", "text", "行业", "The issuer's, in any one classification"),
    Column("guaranteed", "boolean", "是否有效担保", "Another party's guarantee stands", default="false"),
    Column("guarantor", "text", "担保人", "Who gives that guarantee, spelt as it is in `issuer`"),
    Column("parent_issuer", "text", "母公司", "The company that controls the issuer, spelt as it is in `issuer`"),
    Column("credit_event_date", "date", "信用事件日", "The last adverse event short of default"),
    Column(
        "extension_date",
        "date",
        "展期日",
        "When its repayment was put off; bondval also finds that from a later `maturity_date`",
    ),
    Column(
        "extension_kind",
        "text",
        "展期性质",
        "If empty, it is a concession when a credit event comes with it",
        words=words.EXTENSION_KINDS,
    ),
    Column("cure_date", "date", "恢复日", "When the issuer was judged able to pay again"),
    Column("termination_date", "date", "债权债务终止日", "When a defaulted claim was settled or ended"),
)
DEFAULT_DATE = Column("default_date", "date", "违约日", "From this day it is valued at its recovery")
DEFAULT = (
    Column("default_claim", "number", "违约时点未偿付债权", "Per 100; if empty, principal and interest then owed"),
    Column("default_payments", "schedule", "违约后偿付", "Paid since the default, per 100: `2025-03-01:10`"),
)
CLASSES = (
    Column("region", "text", "发行人所在地", "Province and city, such as 浙江省温州市"),
    Column("ownership", "text", "企业性质", "Who owns the issuer", words=words.OWNERSHIPS),
    Column(
        "tags", "list", "概念标签", "Themes, as `green;technology`. Any word, or", words=words.TAGS, open_ended=True
    ),
    Column("delisting_date", "date", "摘牌日", "From this day it is in no index"),
    Column("secured", "boolean", "是否抵质押", "Assets are pledged for it, and the pledge stands", default="false"),
    Column(
        "special_terms", "list", "特殊条款", "All that bear on SPPI; empty means unknown", words=words.SPECIAL_TERMS
    ),
    Column("tranche", "text", "分层", "A tranche's rank", words=words.TRANCHE_RANKS),
    Column(
        "pool_assets", "text", "基础资产性质", "Whether a tranche's pool is all basic lending", words=words.POOL_ASSETS
    ),
    Column("pool_rating", "text", "基础资产评级", "Of the pool as a whole, as `rating`", words=AGENCY_RATINGS),
)
MODELS = (*FLOATING, *OPTIONS, *TRANCHES, *PROTECTION, *CONVERSION, *DEFAULT)
