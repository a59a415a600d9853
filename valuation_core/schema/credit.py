"""The feed, products and state of implied ratings and defaulted bonds."""

from dataclasses import replace

from valuation_core.conventions import vocabulary as words
from valuation_core.schema import feeds
from valuation_core.schema.columns import DATE, Column, Signs, Table

_GRADES = {rating: rating for rating in words.RATINGS} | {"AAA+": "超AAA"}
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
_CONFIRMED = Column(
    "confirmed_pct", "number", "经印证的价格回收率(%)", "The last that another trade bore out, in its issuer's bonds"
)
_EVE = Column("eve_pct", "number", "违约前估值比例(%)", "Its last clean valuation before the default, over the claim")
_SECTOR = Column("sector", "text", "板块", "`ncd`, `bank`, `bank_capital`, `financial`, `lgfv`, `corporate` or `abs`")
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

ISSUER_RATIOS = Table(
    "issuer_ratios",
    "发行人财务指标",
    "Financial ratios of issuers of credit bonds. A report stands for a year and a half, or until a later one.",
    (
        Column("date", "date", "披露日期", "When the report was disclosed", required=True),
        _ISSUER,
        Column("debt_ratio_pct", "number", "资产负债率(%)", "Liabilities over assets"),
        Column("interest_cover", "number", "EBITDA利息保障倍数", "EBITDA over interest"),
        Column("cash_cover", "number", "现金短债比", "Cash over debt that is due within a year"),
        Column("total_assets", "number", "资产总计", "In currency units", decimals=2),
    ),
)

OPENING_VALUATIONS = Table(
    "opening_valuations",
    "期初估值",
    "The valuations and implied ratings that you book today, to start from. They set only bonds without history.",
    (
        Column(
            "date", "date", "日期", "Of the valuation: the day that it is to start, or shortly before", required=True
        ),
        feeds.BOND_CODE,
        feeds.YIELD,
        feeds.CLEAN_PRICE,
        feeds.BASIS,
        feeds.QUOTED_PER,
        Column("implied_rating", "text", "市场隐含评级", "The rating to start from", words=_GRADES),
    ),
    signs=Signs(
        needed="估值|估价|隐含评级|valuation|estimated|implied",
        one_of=("yield_pct", "clean_price", "implied_rating"),
        has_twin=True,
    ),
)

_COUPON_PREMIUM = Column(
    "coupon_premium_pct", "number", "票息溢价(%)", "How far its recent coupons were above others' of the same time"
)
ISSUER_SPREADS = Table(
    "issuer_spreads",
    "发行人利差",
    "Each issuer of credit bonds, as the credit model sees it. A guarantor stands for the bonds that it backs.",
    (
        DATE,
        _ISSUER,
        feeds.CURRENCY,
        replace(_SECTOR, meaning="`bank`, `financial`, `lgfv` or `corporate`"),
        Column("base_curve", "text", "基准曲线", "The curve that the spread is over"),
        Column("spread_bp", "number", "利差(bp)", "Of a senior public bond of two years"),
        Column("slope_bp", "number", "利差斜率(bp/年)", "What a further year adds, between one year and three"),
        Column("uncertainty_bp", "number", "不确定度(bp)", "Half the width of the 90% band for that spread"),
        Column("bond_count", "integer", "债券只数", "That it stands behind"),
        Column("last_price_date", "date", "最近价格日期", "Of any of those bonds"),
        Column("distressed", "boolean", "是否困境", "Some of its bonds are valued on price, and not on spread"),
        Column(
            "accounts_disagree",
            "boolean",
            "财务与利差是否背离",
            "Its ratios and its spread lie on opposite sides of its peers'",
        ),
        _COUPON_PREMIUM,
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
            "Prices of the `bond`, its `issuer` or `peers`; the `agency`, its `sector`, a `default` or an `override`",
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
        _CONFIRMED,
        _EVE,
    ),
)
PRODUCTS = (RATINGS, RATING_CHANGES, RECOVERIES, ISSUER_SPREADS)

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
        Column("subordinated", "boolean", "是否次级", "Ranks below senior debt"),
        _CONFIRMED,
        _EVE,
    ),
)
REPORTS = Table(
    "reports",
    "财务报告记忆",
    "Each issuer's last report.",
    (replace(FINANCIALS.columns[0], name="report_date"), *FINANCIALS.columns[1:]),
)
_OBLIGOR = Column("obligor", "text", "信用主体", "The guarantor, or else the issuer; a tranche's own code")
EVIDENCE = Table(
    "credit_evidence",
    "信用价格证据",
    "What the prices of each credit bond have shown, carried to the day. A level is about log(spread + floor).",
    (
        feeds.BOND_CODE,
        feeds.CURRENCY,
        Column("base_curve", "text", "基准曲线", "The curve that its spread is over"),
        Column("term_years", "number", "待偿期(年)", "When it last had a price"),
        _OBLIGOR,
        _SECTOR,
        Column("private", "boolean", "是否私募", "Placed privately"),
        Column("perpetual", "boolean", "是否永续", "Has no maturity"),
        Column("subordinated", "boolean", "是否次级", "Ranks below senior debt"),
        Column("guaranteed", "boolean", "是否有效担保", "Another party's guarantee stands"),
        Column("floating", "boolean", "是否浮动利率", "Its coupon floats"),
        Column("pays_vat", "boolean", "是否征收增值税", "A financial institution's bond whose interest bears VAT"),
        Column("offshore", "boolean", "是否离岸", "A CNY bond issued outside the mainland"),
        Column("short_paper", "boolean", "是否短期融资券", "Commercial paper"),
        Column("on_exchange", "boolean", "是否交易所上市", "Its leading listing is on an exchange"),
        Column("rating", "text", "主体评级", "The obligor's, from the agencies"),
        Column("rating_level", "number", "评级水平", "The usual level of that rating"),
        Column("ownership", "text", "企业性质", "The obligor's"),
        Column("industry", "text", "行业", "The obligor's"),
        Column("region", "text", "省份", "An LGFV's province"),
        Column("level", "number", "利差水平", "Of its prices, moved since with its sector and its obligor"),
        Column("variance", "number", "方差", "Of that level"),
        Column("unshared", "number", "未证实偏离", "A surprise in its last price that no other price has borne out"),
        Column("shown_share", "number", "偏离计入比例", "Of that surprise, that its valuation has"),
        Column("lasting_share", "number", "偏离持续比例", "Of that surprise, that outlasts its day"),
        Column("noisiness", "number", "个券噪声倍数", "Its noise and drift, in usual variances"),
        Column("turbulence", "number", "板块波动倍数", "Its sector's noise and drift, in usual variances"),
        Column("dispersion", "number", "板块离散倍数", "How far an obligor's bonds differ there, in usual variances"),
        Column("unmeasured", "number", "共同变动方差", "Of the common moves that no price has measured"),
        Column("own_variance", "number", "个券方差", "How far its own part is taken to range"),
        Column("own_doubt", "number", "个券附加方差", "Further variance, until it has a price"),
        Column("issuer_variance", "number", "主体方差", "How far its obligor's level is taken to range"),
        Column("issuer_doubt", "number", "主体附加方差", "Further variance, until its obligor has a price"),
        Column("issuer_days", "number", "主体漂移天数", "Days of its obligor's drift that no price has measured"),
        Column("origin", "text", "来源", "Its `own` prices, an `opening` valuation, or an `earlier` release's guess"),
        Column("price_days", "number", "有价天数", "Days on which it has had a price"),
        Column("price_date", "date", "价格日期", "The last of them, or when it started"),
        Column("event_date", "date", "信用事件日", "Its obligor's last credit event"),
        Column("parent", "text", "母公司", "Its obligor's"),
        Column(
            "debt_ratio_pct_score", "number", "资产负债率得分", "Its obligor's rank in its sector, as a normal score"
        ),
        Column("interest_cover_score", "number", "利息保障倍数得分", "Likewise"),
        Column("cash_cover_score", "number", "现金短债比得分", "Likewise"),
        Column("total_assets_score", "number", "资产规模得分", "Likewise"),
        _COUPON_PREMIUM,
    ),
)
MODEL_PRICES = Table(
    "model_prices",
    "信用模型输入",
    "Each price that the credit model took on a day, with its bond's traits. Calibration estimates on these.",
    (
        *EVIDENCE.only("bond_code currency term_years obligor sector private perpetual subordinated").columns,
        *EVIDENCE.only("guaranteed floating pays_vat offshore short_paper on_exchange rating rating_level").columns,
        *EVIDENCE.only("ownership industry region event_date parent coupon_premium_pct").columns,
        *EVIDENCE.only("debt_ratio_pct_score interest_cover_score cash_cover_score total_assets_score").columns,
        Column("level", "number", "利差水平", "Of the price"),
        Column("is_quote", "boolean", "是否报价", "It is a quote, and not a trade or an issue"),
        Column("size_factor", "number", "规模系数", "Its noise as a multiple of a round lot's"),
        Column("width_bp", "number", "报价宽度误差(bp)", "The further noise of a quote, by its bid and ask"),
        Column("witnesses", "number", "印证价格数", "The day's reliable prices of the bond that agree with it"),
        Column("reliable", "boolean", "是否可靠", "It is large enough, and tight enough if it is a quote"),
        Column("corroborated", "boolean", "是否经印证", "Independent prices agree on it"),
        Column("jumped", "boolean", "是否跳变", "It is far off the market, and confirmed"),
        Column("distressed", "boolean", "是否困境", "Its bond was valued on price that morning"),
    ),
)
USUAL_COUPONS = Table(
    "usual_coupons",
    "通常票面利率",
    "The parts that add up to the usual coupon of a credit bond. They also serve bonds outside the feed.",
    (
        feeds.CURRENCY,
        Column("trait", "text", "特征", "The `month` of issue, the class of `term` at issue, or the `structure`"),
        Column("member", "integer", "类别", "The number of that month or class"),
        Column("coupon_pct", "number", "票面利率(%)", "Its part"),
    ),
)
DISTRESS = Table(
    "distress",
    "困境债记忆",
    "The bonds of distressed obligors that have had a price, as a share of their claim.",
    (
        feeds.BOND_CODE,
        feeds.CURRENCY,
        _OBLIGOR,
        Column("subordinated", "boolean", "是否次级", "Ranks below senior debt"),
        Column("price_pct", "number", "价格比例(%)", "The bond's own, moved since with its obligor's"),
        Column("obligor_price_pct", "number", "主体价格比例(%)", "That of the obligor's bonds of this rank"),
        Column("idle_days", "number", "无价天数", "Business days since any of those had a price"),
    ),
)
CREDIT_VALUES = Table(
    "credit_values",
    "信用模型结果",
    "What the credit model hands to the later steps of its day, for each credit bond. It is not published.",
    (
        Column("position", "integer", "序号", "Among the day's bonds"),
        feeds.CLEAN_PRICE,
        Column("spread_origin", "text", "点差来源", "As in `valuations`"),
        Column("doubt_bp", "number", "点差标准差(bp)", "The spread's standard error"),
        Column("uncertainty_bp", "number", "估值不确定度(bp)", "As in `valuations`"),
        Column("base_curve", "text", "基准曲线", "The curve that the parts are over"),
        Column("peers_bp", "number", "板块利差(bp)", "The part for its market, rating, sector, term and structure"),
        Column("issuer_bp", "number", "主体利差(bp)", "Its obligor's part"),
        Column("own_bp", "number", "个券利差(bp)", "Its own part"),
        Column("liquidity_bp", "number", "流动性点差(bp)", "Its own part, and the usual one of a private offering"),
        Column("sector_move_bp", "number", "板块变动(bp)", "The day's move of its market and its peers"),
        Column("issuer_move_bp", "number", "主体变动(bp)", "And that of its obligor, by news and by prices"),
        Column("on_price", "boolean", "是否按价格估值", "It is valued as a claim on recovery"),
        Column("distressed", "boolean", "是否困境", "It is valued on price, or its obligor is at a distressed spread"),
        _OBLIGOR,
        replace(_SECTOR, meaning="That of its obligor's senior bonds"),
        Column("obligor_level", "number", "主体利差水平", "Of a senior public bond of two years"),
        Column("obligor_doubt", "number", "主体利差标准差", "The standard error of that level"),
        Column("usual_level", "number", "评级水平", "The level that is usual for its obligor's rating and sector"),
        Column("price_days", "number", "有价天数", "Earlier days on which it has had a price"),
        Column("market_width", "number", "市场利差倍数", "The market's spreads over the usual ones"),
    ),
)
STATE = (RATING_MEMORY, DEFAULTS, REPORTS, EVIDENCE, USUAL_COUPONS, DISTRESS)
