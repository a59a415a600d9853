"""The published forward curves, and the premiums that the tables of curves share."""

from valuation_core.schema.columns import DATE, Column, Table

FORWARD_CURVES = Table(
    "forward_curves",
    "远期收益率曲线",
    "The yield that each curve implies for a term that starts in the future and ends within the curve's range.",
    (
        DATE,
        Column("method", "text", "编制方法", "Whose published method was followed: `shch` or `chinabond`"),
        Column("curve_code", "text", "曲线代码", "As in `include/curves.yaml`"),
        Column("curve_name", "text", "曲线名称", "In Chinese"),
        Column("curve_type", "text", "曲线类型", "`spot` (远期的即期) or `par` (远期的到期)"),
        Column("start_years", "number", "起始时点(年)", "N: the term starts in so many years"),
        Column("tenor_years", "number", "期限(年)", "K: the length of the term"),
        Column("rate_pct", "number", "收益率(%)", "Spot compounds yearly"),
        Column("curve_status", "text", "曲线状态", "Of the curve that implies it"),
    ),
)

LONG_AND_VAT_PREMIUMS = (
    Column("long_age_premium_bp", "number", "长期老券溢价(bp)", "What the oldest long samples add to the age premium"),
    Column("vat_premium_bp", "number", "增值税溢价(bp)", "What samples that pay VAT yield over tax-free ones"),
    Column("benchmark_age_years", "number", "活跃券账龄(年)", "The age from which the long premium counts"),
    Column("turbulence", "number", "波动倍数", "The variance of its government bonds' surprises, in usual variances"),
    Column("move_doubt_bp", "number", "变动标准差(bp)", "Of its moves that no government price has measured"),
)
