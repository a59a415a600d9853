"""The past that a day needs: changes of the spot curves, and fixings."""

from dataclasses import replace

from valuation_core.conventions.vocabulary import STANDARD_TENORS_YEARS
from valuation_core.schema import rates
from valuation_core.schema.columns import Column, Signs, Table

CHANGE_COLUMNS = [f"change_{round(12 * tenor)}m_bp" for tenor in STANDARD_TENORS_YEARS]

_CURVE_CODE = Column("curve_code", "text", "曲线代码", "As in `include/curves.yaml`", required=True)

CURVE_HISTORY = Table(
    "curve_history",
    "历史曲线",
    "Curves from before the installation's first day. An export of `curves` fits.",
    (
        Column("date", "date", "日期", "The business day", required=True),
        Column("method", "text", "编制方法", "If given, only `shch` rows are used"),
        _CURVE_CODE,
        Column(
            "curve_type",
            "text",
            "曲线类型",
            "A curve's `spot` rows are used, or failing those its `par` rows",
            required=True,
            words={"spot": "即期", "par": "到期", "forward": "远期"},
        ),
        Column("tenor_years", "number", "期限(年)", "Any tenors", required=True),
        Column("rate_pct", "number", "收益率(%)", "Spot rates compound yearly", required=True, usual=(-2, 50)),
    ),
    signs=Signs(ruled_out="互换|swap", one_of=("curve_code",)),  # a table of swaps looks just like one of curves
)
PAST_FIXINGS = replace(rates.FIXINGS, name="past_fixings")  # the rows of that feed from before the day

CURVE_CHANGES = Table(
    "curve_changes",
    "曲线变动记忆",
    "Each spot curve's recent daily changes at the standard tenors.",
    (
        _CURVE_CODE,
        Column("change_date", "date", "变动日期", "The later of the two days"),
        Column("imported", "boolean", "是否导入", "From the feed, and not the installation's own curves"),
        *(Column(name, "number", "变动(bp)", "Of the spot rate") for name in CHANGE_COLUMNS),
    ),
)
FIXING_HISTORY = Table(
    "fixing_history",
    "定盘利率记忆",
    "Each benchmark's recent fixings.",
    (replace(rates.FIXINGS.columns[0], name="fixing_date"), *rates.FIXINGS.columns[1:]),
)
