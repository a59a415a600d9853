"""The feeds, the product and the state of convertible and exchangeable bonds."""

from dataclasses import replace

from valuation_core.schema import feeds, terms
from valuation_core.schema.columns import DATE, Column, Signs, Table

_CLAUSES = {"call": "强赎", "reset": "下修", "put": "回售"}

SHARE_PRICES = Table(
    "share_prices",
    "正股行情",
    "The close of each convertible's share. Earlier days give a new bond its volatility and its counted days.",
    (
        replace(DATE, required=True),
        replace(terms.SHARE_CODE, meaning="Such as `600000.SH`", required=True),
        Column("close", "number", "正股收盘价", "As traded, and not adjusted for splits or dividends", required=True),
    ),
    signs=Signs(needed="正股|股票|share|stock"),
)
CONVERSION_TERMS = Table(
    "conversion_terms",
    "转股条款",
    "What changes in a convertible's life. A bond's latest row stands whole until it has another.",
    (
        replace(DATE, meaning="From when the row holds", required=True),
        feeds.BOND_CODE,
        replace(terms.CONVERSION_PRICE, required=True),
        *terms.ANNOUNCED,
        terms.FLOOR_YIELD,
    ),
)
FEEDS = (SHARE_PRICES, CONVERSION_TERMS)

# What the calculator gives too.
FIGURES = (
    Column("parity", "number", "转换价值", "100 × share price / conversion price"),
    Column("premium_pct", "number", "转股溢价率(%)", "Of the dirty price over the parity"),
    Column("bond_floor", "number", "纯债价值", "The dirty value of its payments alone, at `floor_yield_pct`"),
    Column("model_price", "number", "理论价值", "The model's dirty price at the share's own volatility; not to book"),
    Column("implied_vol_pct", "number", "隐含波动率(%)", "Empty if no volatility in the range gives the price"),
    Column("delta", "number", "Delta", "Change of price for one point of parity"),
    Column("gamma", "number", "Gamma", "Change of delta for one point of parity", decimals=6),
    Column("vega", "number", "Vega", "Change of price for one point of volatility"),
)
CONVERTIBLES = Table(
    "convertibles",
    "可转债估值",
    "Each convertible and exchangeable bond: the price to book, what it is made of, and how near its clauses are.",
    (
        DATE,
        feeds.BOND_CODE,
        feeds.BOND_NAME,
        feeds.BOND_TYPE,
        terms.SHARE_CODE,
        Column(
            "price_origin", "text", "价格依据", "Its `close`, its last price `carried`, its `peers`, or an `override`"
        ),
        replace(feeds.DIRTY_PRICE, chinese="估价全价", meaning="The price to book, per 100"),
        replace(feeds.CLEAN_PRICE, chinese="估价净价"),
        Column("accrued", "number", "应计利息", "Interest accrued to the day"),
        Column("uncertainty_pct", "number", "估值不确定度(%)", "Half the 90% band, in per cent of the price"),
        Column("fair_value_level", "integer", "公允价值层次", "1, 2 or 3, as a proposal: the holder decides"),
        Column("last_price_date", "date", "最近价格日期", "Of its last close"),
        Column("share_price", "number", "正股价格", "The share's latest close"),
        terms.CONVERSION_PRICE,
        *FIGURES,
        Column("option_value", "number", "期权价值", "The dirty price less the bond floor"),
        replace(feeds.YIELD, meaning="To maturity, before tax, if it is never converted; empty once it is called"),
        replace(terms.FLOOR_YIELD, meaning="The yield of the issuer's straight debt"),
        Column("floor_origin", "text", "贴现率来源", "The `feed`, the `issuer`'s other bonds, or its `rating`"),
        Column("share_vol_pct", "number", "正股波动率(%)", "Of the share's daily returns, a year"),
        *(
            Column(
                f"{clause}_count", "integer", f"{chinese}已计天数", f"Days in the window that count towards a {clause}"
            )
            for clause, chinese in _CLAUSES.items()
        ),
        *(
            Column(f"{clause}_days", "integer", f"{chinese}触发天数", f"Days that a {clause} needs; empty without one")
            for clause, chinese in _CLAUSES.items()
        ),
        *terms.ANNOUNCED,
        Column("note", "text", "说明", "What had to be assumed for this bond"),
    ),
)
CONVERTIBLE_MEMORY = Table(
    "convertible_memory",
    "可转债记忆",
    "What tomorrow needs of each convertible and its share.",
    (
        feeds.BOND_CODE,
        Column("maturity_date", "date", "到期日", "When the row is forgotten"),
        Column("terms_date", "date", "条款日期", "Of the row of `conversion_terms` that stands"),
        terms.CONVERSION_PRICE,
        *terms.ANNOUNCED,
        Column("given_floor_yield_pct", "number", "给定贴现率(%)", "That row's `floor_yield_pct`"),
        Column("share_date", "date", "正股价格日期", "Of the share's latest close"),
        CONVERTIBLES["share_price"],
        CONVERTIBLES["parity"],
        Column("parity_move", "number", "转换价值变动", "Since yesterday, by the share alone and not by a reset"),
        Column("split_factor", "number", "疑似除权因子", "The feeds' parity over the one that is used"),
        Column("split_days", "number", "疑似除权天数", "Days for which that has not been 1"),
        Column("squared_returns", "number", "收益率平方和", "Of the share, fading with time"),
        Column("return_count", "number", "收益率个数", "Fading in the same way"),
        *(
            Column(f"{clause}_record", "number", f"{chinese}计数记录", "A bit for each trading day, the latest lowest")
            for clause, chinese in _CLAUSES.items()
        ),
        *(CONVERTIBLES[name] for name in ("dirty_price", "clean_price", "bond_floor", "delta", "last_price_date")),
        Column("volatility_pct", "number", "模型波动率(%)", "The implied volatility, or the nearer end of the range"),
        Column("risk_free_pct", "number", "无风险利率(%)", "At the bond's term"),
        Column("excess", "number", "超额溢价", "The price less the model's at that volatility"),
        Column("last_close", "number", "最近收盘价", "Its last close that was used"),
        Column("idle_days", "number", "无成交天数", "Trading days since then"),
        Column("usual_miss", "number", "日常误差", "How far its closes have been from their forecasts, in log price"),
        Column("recent_miss", "number", "近期误差", "The same with its sign, over the last few days"),
        Column("band", "number", "区间半宽", "Half the 90% band, in log price"),
    ),
)
