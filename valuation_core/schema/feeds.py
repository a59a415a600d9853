"""The input files."""

from dataclasses import replace

from valuation_core.conventions import vocabulary as words
from valuation_core.schema import terms
from valuation_core.schema.columns import Column, Signs, Table

# A bond's code is an ISIN or has five digits together. Those of shares, funds, repos and indices have too.
_NOT_A_BOND = r"(6\d|5[168]|00(?=0)|20(?=4))\d{4}\.SH|(00|3\d|15(?=9)|13(?=18))\d{4}\.SZ|.*\.(CS|CSI|WI|OF|IR|CFE)"
_BOND_CODES = rf"(?!(?:{_NOT_A_BOND})$)(.*\d{{5}}.*|[A-Z]{{2}}[A-Z\d]{{9}}\d.*)"
# Wide enough for prices per 1,000, and for yields under a price's header, each of which has its own advice.
_USUAL_PRICES = (0.0, 1500.0)

BOND_CODE = Column("bond_code", "text", "债券代码", "Identifies the bond", required=True, codes=_BOND_CODES)
BOND_NAME = Column("bond_name", "text", "债券简称", "Short name")
BOND_TYPE = Column("bond_type", "text", "债券类型", "Type of bond", required=True, words=words.BOND_TYPES)
MARKET = Column("market", "text", "流通场所", "Where it is listed", required=True, words=words.MARKETS)
CURRENCY = Column(
    "currency", "text", "币种", "ISO code", required=True, words={"CNY": "人民币", "USD": "美元", "HKD": "港币"}
)
_SOURCES = words.PRICE_SOURCES | {words.CLOSE: "收盘"}
SOURCE = Column("source", "text", "价格来源", "Kind of price", required=True, words=_SOURCES)
TIME = Column("time", "time", "时间", "Shanghai time; without one, the price is the day's close")
CLEAN_PRICE = Column("clean_price", "number", "净价", "Per 100 of original face", usual=_USUAL_PRICES)
DIRTY_PRICE = Column("dirty_price", "number", "日间全价", "`clean_price` + `accrued`")
YIELD = Column("yield_pct", "number", "收益率(%)", "Yield to maturity")
FACE_AMOUNT = Column("face_amount", "number", "券面总额", "Face traded or quoted, in currency units", decimals=2)

BASIS = Column(
    "basis",
    "text",
    "收益率口径",
    "What the yields of a bond with options run to; if empty, its next exercise date",
    words=words.YIELD_BASES,
)
QUOTED_PER = Column(
    "quoted_per",
    "text",
    "价格口径",
    "The face that the row's prices are per 100 of; if empty, the original",
    words={"original": "原始面值", "remaining": "剩余面值"},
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
        *terms.PLAIN,
        Column(
            "outstanding",
            "number",
            "债券余额",
            "Face not yet repaid, in currency units: in this market, or the whole bond's on each of its listings",
            decimals=2,
            required=True,
        ),
        Column(
            "outstanding_of",
            "text",
            "余额口径",
            "Which of those two it is, where a bond's listings have equal balances; if empty, as the feed's others are",
            words={"market": "本市场", "bond": "全部市场"},
        ),
        Column(
            "rating", "text", "信用评级", "The agency's. It stands until prices imply one", words=terms.AGENCY_RATINGS
        ),
        Column(
            "issuer_rating",
            "text",
            "主体评级",
            "Used where `rating` is empty or short-term",
            words=terms.AGENCY_RATINGS,
        ),
        Column(
            "rating_scale",
            "text",
            "评级体系",
            "Of both ratings; if empty, international for an offshore bond",
            words=words.RATING_SCALES,
        ),
        Column("offering", "text", "发行方式", "Public or private", default="public", words=words.OFFERINGS),
        Column("subordinated", "boolean", "是否次级", "Ranks below senior debt", default="false"),
        terms.DEFAULT_DATE,
        Column("primary_code", "text", "主代码", "The code of the same bond in another market, to share its price"),
        Column(
            "custodian", "text", "托管机构", "Who keeps this listing; if empty, the usual one where that is certain"
        ),
        Column("issue_date", "date", "发行起始日", "When it was first sold, which decides VAT; if empty, `value_date`"),
        *terms.MODELS,
        *terms.CREDIT,
        *terms.CLASSES,
    ),
)

PRICES = Table(
    "prices",
    "市场价格",
    "Trades, closes, quotes and primary issues. Each row needs a yield or a price, or a bid and an ask.",
    (
        Column("date", "date", "日期", "When the price was made", required=True),
        TIME,
        BOND_CODE,
        SOURCE,
        YIELD,
        CLEAN_PRICE,
        Column(
            "dirty_price",
            "number",
            "全价",
            "What convertibles trade on. Another bond's counts if it has no other figure",
        ),
        FACE_AMOUNT,
        Column("bid_yield_pct", "number", "买入收益率(%)", "A quote's bid"),
        Column("ask_yield_pct", "number", "卖出收益率(%)", "A quote's ask"),
        Column("bid_clean_price", "number", "买入净价", "A quote's bid"),
        Column("ask_clean_price", "number", "卖出净价", "A quote's ask"),
        Column("non_market", "boolean", "是否非市场化", "Known not to be at arm's length", default="false"),
        BASIS,
        QUOTED_PER,
        Column("origin", "text", "数据来源", "Who reported it, such as CFETS or a broker, when several fill the feed"),
    ),
    signs=Signs(one_of=("yield_pct", "clean_price", "dirty_price", "bid_yield_pct", "bid_clean_price")),
)

CALC_INPUT = Table(
    "calc",
    "计算器输入",
    "Input of `bondval calc`: terms, a date, and a clean price, a dirty price or a yield.",
    (
        replace(BOND_CODE, required=False),
        BOND_NAME,
        replace(BOND_TYPE, required=False),
        Column("date", "date", "日期", "The day of the calculation", required=True),
        *terms.PLAIN,
        CLEAN_PRICE,
        Column("dirty_price", "number", "全价", "Clean price plus interest accrued to the day"),
        YIELD,
        BASIS,
        QUOTED_PER,
        replace(CURRENCY, required=False),
        replace(MARKET, required=False),
        terms.DEFAULT_DATE,
        *terms.MODELS,
        Column(
            "benchmark_pct",
            "number",
            "基准利率水平(%)",
            "Today's benchmark of a floater, or the government yield of a reset",
        ),
        Column(
            "discount_rate_pct",
            "number",
            "贴现率(%)",
            "The flat yearly rate for a CRMW or a credit-linked note. A convertible's risk-free rate; if empty, 2",
        ),
        Column("hazard_rate_pct", "number", "违约强度(%)", "Of its reference entity, in place of a price"),
        Column("recovery_pct", "number", "估值回收率(%)", "Of a defaulted bond, in place of a price"),
        Column("share_price", "number", "正股价", "Of a convertible's share"),
        terms.CONVERSION_PRICE,
        replace(
            terms.FLOOR_YIELD, meaning="The yield of the issuer's straight debt, which a convertible's model needs"
        ),
        Column("share_vol_pct", "number", "正股波动率(%)", "For a convertible's `model_price`, or in place of a price"),
        *terms.ANNOUNCED,
        Column("call_count", "number", "强赎已计天数", "Days that count towards a call so far; if empty, 0"),
        Column("reset_count", "number", "下修已计天数", "The same, towards a reset"),
        Column("put_count", "number", "回售已计天数", "The same, towards a put"),
    ),
    signs=Signs(one_of=("clean_price", "dirty_price", "yield_pct", "hazard_rate_pct", "recovery_pct", "share_vol_pct")),
)

FEEDS = {table.name: table for table in (BONDS, PRICES)}
