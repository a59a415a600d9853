"""The feed, products and state of implied ratings and defaulted bonds."""

from dataclasses import replace

from valuation_core.conventions import vocabulary as words
from valuation_core.schema import feeds
from valuation_core.schema.columns import DATE, Column, Table

_ISSUER = Column("issuer", "text", "发行人", "As in the bonds feed", required=True)
_IMPLIED = Column(
    "implied_rating", "text", "市场隐含评级", "`AAA+` (超AAA) to `C`; empty with no price and no agency rating"
)
_AGENCY = Column("agency_rating", "text", "外部评级", "The feed's `rating`")
_FIRST = Column("first_rating", "text", "首次隐含评级", "The first on record")
_SINCE = Column("rating_date", "date", "评级日期", "When it last changed")
_REASON = Column("reason", "text", "原因", "In words")
_DEFAULT_DATE = Column("default_date", "date", "违约日", "The bond's own, or else its issuer's first")
_BY_PRICE = Column(
    "price_recovery_pct", "number", "价格回收率(%)", "The last reliable trade over the claim then unpaid"
)
_TRADED = Column("last_price_date", "date", "最近价格日期", "Of that trade")

FINANCIALS = Table(
    "financials",
    "财务报告",
    "Balance sheets of defaulted issuers, one row for each item. A report stands until a later one replaces it.",
    (
        Column("date", "date", "披露日期", "When the report was disclosed", required=True),
        _ISSUER,
        Column("item", "text", "科目", "The item", required=True, words=words.ASSET_ITEMS | words.CLAIM_ITEMS),
        Column("amount", "number", "金额", "Book value, in currency units", decimals=2, required=True),
        Column("low_pct", "number", "变现率最低值(%)", "An asset's realisation rate, in place of the setting"),
        Column("best_pct", "number", "变现率合理预估值(%)", "The same, for the best estimate"),
        Column("high_pct", "number", "变现率最高值(%)", "The same, for the highest"),
    ),
)

RATINGS = Table(
    "ratings",
    "市场隐含评级",
    "The implied rating of each valued bond. It picks the bond's curve from the next day on.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        _ISSUER,
        _IMPLIED,
        _AGENCY,
        Column("price_rating", "text", "价格推导评级", "Where the prices fall today, before any check or delay"),
        Column(
            "evidence",
            "text",
            "评级依据",
            "The `bond`'s or its `issuer`'s prices, the `agency`, its `sector`, a `default` or an `override`",
        ),
        _FIRST,
        _SINCE,
    ),
)
RATING_CHANGES = Table(
    "rating_changes",
    "隐含评级调整",
    "Each implied rating that changed on the day.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        _ISSUER,
        Column("previous_rating", "text", "原评级", "Until the day"),
        _IMPLIED,
        _REASON,
    ),
)
RECOVERIES = Table(
    "recoveries",
    "违约债回收率",
    "How each bond under the default model got its valuation: `recovery_pct` of `claim`.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        _ISSUER,
        _DEFAULT_DATE,
        Column("cause", "text", "违约类别", "Its `own` default, or `contagion` from another bond of its issuer"),
        Column("claim", "number", "未偿付债权", "Per 100 of original face, less payments since the default"),
        Column("low_pct", "number", "清算回收率下阈值(%)", "At the lowest realisation rates"),
        Column("best_pct", "number", "清算回收率合理预估值(%)", "At the best estimates"),
        Column("high_pct", "number", "清算回收率上阈值(%)", "At the highest"),
        Column(
            "recovery_source",
            "text",
            "清算回收率来源",
            "The issuer's `report`, its `industry`, the `market` or the `prior`",
        ),
        Column("report_date", "date", "报告日期", "Of the issuer's report"),
        _BY_PRICE,
        _TRADED,
        Column("recovery_pct", "number", "估值回收率(%)", "The one used"),
    ),
)
PRODUCTS = (RATINGS, RATING_CHANGES, RECOVERIES)

RATING_MEMORY = Table(
    "rating_memory",
    "评级记忆",
    "Each bond's implied rating, and the change that it is waiting for.",
    (
        feeds.BOND_CODE,
        Column("end_date", "date", "到期日", "When the row is forgotten"),
        _IMPLIED,
        _AGENCY,
        _FIRST,
        _SINCE,
        Column("priced", "boolean", "是否经价格确认", "Prices have borne on the rating"),
        Column("pending_days", "number", "待调整天数", "Days in a row clearly below it, or if negative, above"),
    ),
)
DEFAULTS = Table(
    "defaults",
    "违约记忆",
    "Bonds in default that are not cured, and the last trade of each bond under the default model.",
    (
        feeds.BOND_CODE,
        _ISSUER,
        replace(_DEFAULT_DATE, meaning="Empty unless it spreads to the issuer's other bonds"),
        Column("unpaid", "boolean", "是否未清偿", "Its own claim is still open"),
        _BY_PRICE,
        _TRADED,
    ),
)
REPORTS = Table(
    "reports",
    "财务报告记忆",
    "Each issuer's last report.",
    (replace(FINANCIALS.columns[0], name="report_date"), *FINANCIALS.columns[1:]),
)
STATE = (RATING_MEMORY, DEFAULTS, REPORTS)
