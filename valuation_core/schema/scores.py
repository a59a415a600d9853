"""What ``bondval backtest`` reports."""

from valuation_core.schema.columns import Column, Table


def _error(name: str, chinese: str, meaning: str) -> Column:
    return Column(name, "number", chinese, meaning, decimals=2)


SCORES = Table(
    "scores",
    "回测结果",
    "Output of `bondval backtest`. Errors are of yield, ours less theirs. "
    "A bond's hidden trades of one day count once, at their median.",
    (
        Column("method", "text", "编制方法", "`shch` or `chinabond`"),
        Column(
            "subject",
            "text",
            "对象",
            "`valuations` by bond type, the same trades by `sectors`, `curves`, or their `tenors`",
        ),
        Column(
            "group",
            "text",
            "分组",
            "`all`, a bond type, a curve, or a curve and a tenor; or the sector `rates`, `local_government`, `ncd`, "
            "`options`, `credit` or `unseen_issuer`",
        ),
        Column("count", "integer", "样本数", "Hidden bond-days, or points of the yardstick"),
        Column("missing", "integer", "缺失数", "Of those, how many had no yield of ours"),
        _error("bias_bp", "偏差中位数(bp)", "The median error"),
        _error("median_bp", "绝对误差中位数(bp)", "Of its size"),
        _error("p95_bp", "绝对误差95分位数(bp)", "Likewise"),
        _error("p90_bp", "绝对误差90分位数(bp)", "Likewise"),
        Column(
            "inside_band_pct",
            "number",
            "区间覆盖率(%)",
            "Errors no larger than the valuation's `uncertainty_bp`; it should be about 90",
            decimals=1,
        ),
        Column("paired_count", "integer", "可比样本数", "Bond-days of a bond that the run had seen trade before"),
        _error("paired_median_bp", "可比样本绝对误差中位数(bp)", "Our error on those"),
        _error("paired_p90_bp", "可比样本绝对误差90分位数(bp)", "Likewise"),
        _error(
            "last_trade_median_bp", "最近成交绝对误差中位数(bp)", "The error on those of the last seen trade's yield"
        ),
        _error("last_trade_p90_bp", "最近成交绝对误差90分位数(bp)", "Likewise"),
    ),
)

ESTIMATES = Table(
    "estimates",
    "参数估计",
    "Output of `bondval calibrate`: each setting that it has estimated.",
    (
        Column("setting", "text", "参数", "Its path in `settings.yaml`"),
        Column("present", "number", "现值", "In the settings that it started from", decimals=5),
        Column("estimate", "number", "估计值", "From the days that were not held out", decimals=5),
        Column("standard_error", "number", "标准误", "Of the estimate", decimals=5),
        Column(
            "price_count", "integer", "价格数", "Prices that bear on it; bonds for a level, and obligors for a rung"
        ),
        Column("proposed", "number", "建议值", "In the file that is written", decimals=5),
        Column(
            "verdict",
            "text",
            "结论",
            "`proposed`, `scores worse`, `too few prices to score`, `the data agrees`, `the data says little` "
            "or `scaled to the market`",
        ),
    ),
)
