"""The feeds, products and state of swap curves and FX."""

from dataclasses import replace

from valuation_core.conventions import vocabulary as words
from valuation_core.schema.columns import Column, Signs, Table

_DAY = Column("date", "date", "日期", "The business day", required=True)
_BENCHMARK = Column(
    "benchmark", "text", "标的利率", "One of the `benchmarks` in the settings", required=True, codes=r"[A-Z\d]+"
)
_PAIR = Column("pair", "text", "货币对", "The pair", required=True, words=words.FX_PAIRS)
_PAIR_OUT = replace(_PAIR, meaning="Units of the second currency for one of the first")
_TENOR = Column("tenor", "tenor", "期限", "Such as `1W`, `3M` or `10Y`", required=True)
_RATE = Column("rate_pct", "number", "利率(%)", "As quoted", required=True, usual=(-2, 20))
_BY_BENCHMARK = Signs(one_of=("benchmark",))
_START = Column("start_date", "date", "起息日", "When the period starts")
_EXPIRY = Column("expiry_date", "date", "到期日", "When the option expires")
_FORWARD = Column("forward", "number", "远期汇率", "For the option's delivery date", decimals=8)
_LAST_QUOTED = Column("last_quoted_date", "date", "最近报价日期", "When the tenor last had a quote or a fixing")


def _source(meaning: str) -> Column:
    return Column("source", "text", "数据来源", meaning)


SWAP_QUOTES = Table(
    "swap_quotes", "利率互换报价", "Closing fixed rates, A/365.", (_DAY, _BENCHMARK, _TENOR, _RATE), signs=_BY_BENCHMARK
)
FIXINGS = Table(
    "fixings",
    "定盘利率",
    "Each benchmark's fixings. Floaters also use the earlier days in the file.",
    (_DAY, _BENCHMARK, _RATE),
    signs=_BY_BENCHMARK,
)
FX_QUOTES = Table(
    "fx_quotes",
    "外汇报价",
    "For each pair, a `SPOT` row with its rate, and a row of swap points for each other tenor.",
    (
        _DAY,
        _PAIR,
        replace(_TENOR, meaning="`SPOT`, `ON`, `TN`, `SN`, or such as `1W`"),
        Column("rate", "number", "汇率", "Read on the `SPOT` row only", decimals=6, required=True),
        Column("swap_points", "number", "掉期点", "Far rate less near rate, in pips", required=True),
    ),
)
USD_RATES = Table(
    "usd_rates",
    "美元利率",
    "The USD curve that the other currencies' rates are implied from.",
    (
        _DAY,
        _TENOR,
        # The dollar's rates have been below this since 2001, and the yuan's exchange rate is seldom far below it.
        replace(_RATE, meaning="A/360; simple up to 1Y, a yearly compounded zero rate beyond", usual=(-1, 6.2)),
    ),
    signs=Signs(needed="usd|美元|sofr|libor"),
)
FX_VOL_QUOTES = Table(
    "fx_vol_quotes",
    "外汇波动率报价",
    "The smile at each tenor. A risk reversal is the call's volatility less the put's.",
    (
        _DAY,
        _PAIR,
        replace(_TENOR, meaning="`ON` or `1D`, or such as `1W`"),
        Column("atm_pct", "number", "平值波动率(%)", "At the money", required=True),
        Column("rr25_pct", "number", "25D风险逆转(%)", "25-delta risk reversal", required=True),
        Column("bf25_pct", "number", "25D蝶式(%)", "25-delta butterfly", required=True),
        Column("rr10_pct", "number", "10D风险逆转(%)", "10-delta risk reversal"),
        Column("bf10_pct", "number", "10D蝶式(%)", "10-delta butterfly"),
    ),
)
FEEDS = {table.name: table for table in (SWAP_QUOTES, FIXINGS, FX_QUOTES, USD_RATES, FX_VOL_QUOTES)}

SWAP_CURVES = Table(
    "swap_curves",
    "利率互换曲线",
    "Each benchmark's closing curve.",
    (
        _DAY,
        _BENCHMARK,
        _TENOR,
        _START,
        Column("maturity_date", "date", "到期日", "Adjusted for holidays"),
        Column("par_rate_pct", "number", "互换利率(%)", "The fixed rate, A/365, at which the swap is worth nothing"),
        Column("spot_rate_pct", "number", "即期利率(%)", "From `date` to maturity, A/365, compounded yearly"),
        Column("forward_rate_pct", "number", "远期利率(%)", "The benchmark's fixing for a period starting at maturity"),
        Column("discount_factor", "number", "贴现因子", "From maturity to `date`", decimals=12),
        _source("`quoted`, `fixing`, `filled`, `carried`, `interpolated` or `extrapolated`"),
        _LAST_QUOTED,
    ),
)
FX_FORWARDS = Table(
    "fx_forwards",
    "汇率曲线",
    "Spot and outright forward rates.",
    (
        _DAY,
        _PAIR_OUT,
        replace(_TENOR, meaning="`ON`, `TN`, `SPOT`, `SN`, and `1W` to `3Y`"),
        Column("value_date", "date", "交割日", "When `rate` settles: today for `ON`, tomorrow for `TN`"),
        Column("rate", "number", "汇率", "All in", decimals=8),
        Column("swap_points", "number", "掉期点", "In pips"),
        _source("`quoted` or `interpolated`"),
    ),
)
FX_IMPLIED_RATES = Table(
    "fx_implied_rates",
    "外汇隐含利率曲线",
    "The interest rate of both currencies over each FX swap.",
    (
        _DAY,
        _PAIR_OUT,
        Column("currency", "text", "币种", "Whose rate it is"),
        _TENOR,
        _START,
        Column("end_date", "date", "到期日", "When it ends"),
        replace(_RATE, meaning="On the currency's day basis; simple up to 1Y, compounded yearly beyond"),
        _source("`implied`; for USD, `quoted` or `interpolated`"),
    ),
)
FX_VOLS = Table(
    "fx_vols",
    "汇率波动率曲面",
    "The volatility surface on a grid of forward deltas.",
    (
        _DAY,
        _PAIR_OUT,
        replace(_TENOR, meaning="`ON` to `3Y`"),
        _EXPIRY,
        Column("delta", "number", "Delta", "A USD call's below 0.5; 0.5 is ATM; 0.75 is the 25-delta put"),
        Column("vol_pct", "number", "波动率(%)", "A/365", decimals=6),
        Column("strike", "number", "执行价", "At that delta", decimals=8),
        _FORWARD,
        Column("atm_convention", "text", "平值定义", "`delta_neutral` (DNS) or `forward` (ATMF)"),
        Column("premium_adjusted", "boolean", "是否含期权费调整", "Whether deltas include the premium"),
        _source("`quoted`, `estimated` for want of a 10-delta risk reversal, or `interpolated`"),
    ),
)
PRODUCTS = {table.name: table for table in (SWAP_CURVES, FX_FORWARDS, FX_IMPLIED_RATES, FX_VOLS)}

SWAP_LEVELS = Table(
    "swap_levels",
    "互换曲线输入",
    "The level of each tenor and fixing, which tomorrow's gaps are filled from.",
    (_BENCHMARK, _TENOR, _RATE, _source("As in `swap_curves`"), _LAST_QUOTED),
)
FX_HISTORY = Table(
    "fx_history",
    "外汇发布记录",
    "Each FX product that has been published for a pair, and so is expected again.",
    (Column("product", "text", "产品", "Its name"), _PAIR),
)
FX_SMILES = Table(
    "fx_smiles",
    "波动率曲面节点",
    "The points that the surface passes through.",
    (
        _PAIR,
        _TENOR,
        _EXPIRY,
        Column("x", "number", "N(d1)", "The plain forward delta of a call"),
        Column("vol", "number", "波动率", "As a decimal"),
        Column("spot", "number", "即期汇率", "Where the forwards start"),
        _FORWARD,
    ),
)
