"""The input files."""

from dataclasses import replace

from valuation_core.conventions import vocabulary as words
from valuation_core.schema.columns import Column, Table

_RATINGS = {rating: rating for rating in words.RATINGS} | {"AAA+": "超AAA"}

BOND_CODE = Column("bond_code", "text", "债券代码", "Identifies the bond; one code for each listing", required=True)
BOND_NAME = Column("bond_name", "text", "债券简称", "Short name")
BOND_TYPE = Column("bond_type", "text", "债券类型", "Type of bond", required=True, words=words.BOND_TYPES)
MARKET = Column("market", "text", "流通场所", "Where it is listed", required=True, words=words.MARKETS)
CURRENCY = Column("currency", "text", "币种", "ISO code", required=True, words={"CNY": "人民币", "USD": "美元"})
SOURCE = Column("source", "text", "价格来源", "Kind of price", required=True, words=words.PRICE_SOURCES)
TIME = Column("time", "time", "时间", "Shanghai time; without one, the price is the day's close")
CLEAN_PRICE = Column("clean_price", "number", "净价", "Per 100 of original face")
YIELD = Column("yield_pct", "number", "收益率(%)", "Yield to maturity")
FACE_AMOUNT = Column("face_amount", "number", "券面总额", "Face traded or quoted, in currency units", decimals=2)

_TERMS = (
    Column("coupon_type", "text", "付息方式", "How interest is paid", required=True, words=words.COUPON_TYPES),
    Column("coupon_pct", "number", "票面利率(%)", "Yearly coupon, before any step; needed for fixed and bullet"),
    Column("frequency", "number", "年付息次数", "Coupons a year; needed for fixed"),
    Column("value_date", "date", "起息日", "When interest starts", required=True),
    Column("maturity_date", "date", "到期日", "Unadjusted for holidays; empty for a perpetual", required=True),
    Column("issue_price", "number", "发行价格", "Per 100; needed for zero"),
    Column("redemptions", "schedule", "本金偿还计划", "Principal repaid per 100: `2025-07-24:25;2026-07-24:25`"),
    Column("coupon_steps", "schedule", "票面利率调整", "The coupon from each date on: `2026-07-24:4.5`"),
    Column("first_coupon_date", "date", "首次付息日", "For a short or long first period"),
    Column("last_coupon_date", "date", "到期前最后付息日", "The last coupon before maturity, for a long last period"),
    Column("accrual_rule", "text", "计息规则", "How coupons are earned", default="average", words=words.ACCRUAL_RULES),
    Column("has_option", "boolean", "是否含权", "Has a call, put or other option", default="false"),
    Column("perpetual", "boolean", "是否永续", "Has no maturity", default="false"),
)

BONDS = Table(
    "bonds",
    "债券基本信息",
    "Terms of every bond. Bonds not yet issued or already repaid may be listed.",
    (
        BOND_CODE,
        BOND_NAME,
        BOND_TYPE,
        Column(
            "issuer", "text", "发行人", "Full name; it picks the curve of a policy bank or the railway", required=True
        ),
        Column("issuer_type", "text", "发行人类型", "Kind of issuer", default="corporate", words=words.ISSUER_TYPES),
        MARKET,
        CURRENCY,
        *_TERMS,
        Column(
            "outstanding", "number", "债券余额", "Face not yet repaid, in currency units", decimals=2, required=True
        ),
        Column("rating", "text", "信用评级", "Picks the curve in a rated family", words=_RATINGS),
        Column("offering", "text", "发行方式", "Public or private", default="public", words=words.OFFERINGS),
        Column("subordinated", "boolean", "是否次级", "Ranks below senior debt", default="false"),
        Column("default_date", "date", "违约日", "From this day the bond is not valued and leaves the indices"),
    ),
)

PRICES = Table(
    "prices",
    "市场价格",
    "Trades, quotes and primary issues. Each row needs a yield or a clean price, or a bid and an ask.",
    (
        Column("date", "date", "日期", "When the price was made", required=True),
        TIME,
        BOND_CODE,
        SOURCE,
        YIELD,
        CLEAN_PRICE,
        FACE_AMOUNT,
        Column("bid_yield_pct", "number", "买入收益率(%)", "A quote's bid"),
        Column("ask_yield_pct", "number", "卖出收益率(%)", "A quote's ask"),
        Column("bid_clean_price", "number", "买入净价", "A quote's bid"),
        Column("ask_clean_price", "number", "卖出净价", "A quote's ask"),
        Column("non_market", "boolean", "是否非市场化", "Known not to be at arm's length", default="false"),
    ),
)

CALC_INPUT = Table(
    "calc",
    "计算器输入",
    "Input of `bondval calc`: terms, a date, and a clean price, a dirty price or a yield.",
    (
        replace(BOND_CODE, required=False),
        replace(BOND_TYPE, required=False),
        Column("date", "date", "日期", "The day of the calculation", required=True),
        *_TERMS,
        CLEAN_PRICE,
        Column("dirty_price", "number", "全价", "Clean price plus interest accrued to the day"),
        YIELD,
    ),
)

FEEDS = {table.name: table for table in (BONDS, PRICES)}
