"""One bond's page."""

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.bonds.revaluation import Revaluer
from valuation_core.analysis.exports import published_bonds
from valuation_core.conventions.models import Model
from valuation_core.errors import InputError
from valuation_core.schema import credit, feeds, governance, risk
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import VALUATIONS
from valuation_core.web.blocks import Block, Card, Field, Form, Sheet, Text, Tile, Tiles
from valuation_core.web.portal.histories import bond_history, span_days
from valuation_core.web.portal.pages import bond_cards
from valuation_core.web.portal.pages.bond_evidence import evidence_card
from valuation_core.web.portal.pages.own_bonds import look_up
from valuation_core.web.portal.pages.search import watched
from valuation_core.web.portal.request import PortalRequest, ThisRequest, where

router = APIRouter()

CASH_FLOWS = Table(
    "cash_flows",
    "现金流",
    "Per 100 of face. A floater's are projected, and those of a bond with options run to its likelier end.",
    (
        Column("payment_date", "date", "支付日", "Before any roll to a business day"),
        Column("term_years", "number", "期限(年)", "From the strike"),
        Column("interest", "number", "利息", "Per 100"),
        Column("principal", "number", "本金", "Per 100"),
        Column("amount", "number", "合计", "Per 100"),
    ),
)
_TERMS = " ".join(
    name for name in feeds.BONDS.names if not name.endswith(("cash_flows", "bond_code", "bond_name", "issuer"))
)
_HEADLINE = {
    **dict.fromkeys(("clean_price", "dirty_price", "yield_pct"), "{:.4f}"),
    "uncertainty_bp": "±{:.1f}",
    "confidence": "{} / 10",
    "fair_value_level": "{}",
    **dict.fromkeys(("modified_duration", "spread_duration", "term_years", "bpv"), "{:.4f}"),
}
_BASES = (
    "method market basis recommended clean_price accrued dirty_price yield_pct "
    "modified_duration convexity spread_bp market_clean_price"
)
_SPPI = "result reason time_value_gap_pct option_value min_purchase_price max_purchase_price"


def recommended_row(page: PortalRequest, code: str, method: str) -> pd.Series:
    """The code may be in any case, and without its suffix."""
    page.need(VALUATIONS)
    bonds = look_up(page, [code])
    rows = page.rows(VALUATIONS, bond_code=bonds.found["bond_code"].item(), method=method, recommended=True)
    if rows.empty:
        day = page.manifest.date
        why = "".join(page.t(f"{page.say(text)}。", f" The reason: {text}.") for text in bonds.not_valued["reason"])
        raise HTTPException(404, page.t(f"{code} 在 {day} 无估值。{why}", f"{code} has no valuation on {day}.{why}"))
    return rows.iloc[0]


@router.get("/bonds/{code:path}")
def bond(page: ThisRequest, code: str) -> Response:
    t = page.t
    row = recommended_row(page, code, page.method)
    code = row["bond_code"]
    terms = where(published_bonds(page.catalogue, page.manifest), bond_code=code).iloc[0]
    year = bond_history(page, span_days(page), [code])
    held = bond_cards.as_holding(page, row)
    issuer = Text(t("发行人页面", "Its issuer's page") + " →", href=page.to_issuer(terms))
    return page.show(
        f"{code} {row['bond_name'] if pd.notna(row['bond_name']) else ''}",
        _headline(page, row, where(year, method=page.method)),
        Card(t("估值依据", "Why this price"), _why(page, row), half=True),
        Card(t("基本条款", "Terms"), [page.facts(feeds.BONDS, terms, _TERMS), issuer], half=True),
        evidence_card(page, row, terms["issuer"]),
        *bond_cards.conversion(page, row),
        bond_cards.history(page, row, year),
        bond_cards.why_it_moved(page, row),
        Card(
            t("现金流(每百元)", "Cash flows per 100"),
            _cash_flows(page, code, held.revaluer if held else None),
            half=True,
        ),
        Card(t("估值", "Valuations"), [Sheet("valuations", VALUATIONS, page.rows(VALUATIONS, bond_code=code), _BASES)]),
        *(bond_cards.sensitivities(page, held) if held else ()),
        _own_rows(page, code, risk.VAR, "horizon_days confidence_pct var cvar"),
        _own_rows(page, code, risk.SPPI, _SPPI),
        _own_rows(
            page, code, risk.ECL, "stage horizon_years pd_pct lgd_pct ecl_pct hazard_rate_pct recovery_class priors"
        ),
        subtitle=terms["issuer"] if pd.notna(terms["issuer"]) else "",
    )


def _headline(page: PortalRequest, row: pd.Series, days: pd.DataFrame) -> Tiles:
    moves = days.iloc[-2:][["clean_price", "yield_pct"]].diff().iloc[-1]
    changes = {"clean_price": (moves["clean_price"], ""), "yield_pct": (100 * moves["yield_pct"], " bp")}
    method = Tile(page.heading(VALUATIONS, "method"), page.choices(VALUATIONS, "method")[row["method"]])
    figures = [
        Tile(page.heading(VALUATIONS, name), template.format(row[name]), *changes.get(name, (None, "")))
        for name, template in _HEADLINE.items()
        if pd.notna(row[name])
    ]
    return Tiles([method, *figures])


def _own_rows(page: PortalRequest, code: str, table: Table, columns: str) -> Card:
    block = page.locked(table) or Sheet(table.name, table, page.rows(table, bond_code=code), columns)
    gaps = page.rows(risk.RISK_GAPS, bond_code=code, product=table.name)["reason"] if page.may(risk.RISK_GAPS) else ()
    notes = [Text(page.say(reason), "quiet") for reason in gaps]
    return Card(page.title(table), [block, *notes])


def _cash_flows(page: PortalRequest, code: str, revaluer: Revaluer | None) -> list[Block]:
    """Laying out a bond's payments is slow, so it takes the ``revaluer`` of its sensitivities if there is one."""
    try:
        if revaluer is None:
            revaluer = Revaluer(page.catalogue, page.manifest, pd.DataFrame([recommended_row(page, code, "shch")]))
        flows = revaluer.cash_flows()
    except InputError as error:
        return [Text(page.say(str(error)), "quiet")]
    return [Sheet("cash_flows", CASH_FLOWS, flows, page_size=12)]


def _why(page: PortalRequest, row: pd.Series) -> list[Block | None]:
    t = page.t
    code = row["bond_code"]
    blocks: list[Block | None] = [Text(_story(page, row))]
    columns = (
        "model basis curve_code curve_status curve_yield_pct spread_bp credit_spread_bp liquidity_spread_bp "
        "spread_origin last_price_date price_source market_yield_pct"
    )
    columns += (
        " option_value volatility_bp exercise_probability_pct estimated_coupon_pct "
        "hazard_rate_pct recovery_pct override note"
    )
    blocks.append(page.facts(VALUATIONS, row, columns))
    rating = page.readable_rows(credit.RATINGS, bond_code=code)
    if len(rating):
        blocks.append(page.facts(credit.RATINGS, rating.iloc[0], "implied_rating agency_rating rating_date"))
    recovery = page.readable_rows(credit.RECOVERIES, bond_code=code)
    if len(recovery):
        blocks.append(
            page.facts(credit.RECOVERIES, recovery.iloc[0], "claim low_pct best_pct high_pct price_recovery_pct")
        )
    if pd.notna(row["override"]) and page.may(governance.ADJUSTMENTS):
        judged = page.rows(governance.ADJUSTMENTS)
        marks = judged["id"].astype("str").fillna(judged["kind"])
        blocks += [
            Text(t("专家判断：", "Expert judgement: ") + reason, "warn")
            for reason in judged["reason"][marks.isin(row["override"].split())]
        ]
    if pd.notna(row["spread_bp"]):
        blocks.append(
            Text(t("在计算器中打开", "Open it in the calculator") + " →", href=page.link("/calculator", code=code))
        )
    if page.reader.institution:
        action = (
            {"remove": t("移出自选", "Remove from the watchlist")}
            if code in watched(page)
            else {"add": t("加入自选", "Add to the watchlist")}
        )
        blocks.append(Form([Field("codes", kind="hidden", value=code)], action, page.link("/watchlist")))
    return blocks


def _story(page: PortalRequest, row: pd.Series) -> str:
    t = page.t
    if row["model"] == Model.DEFAULT:
        return t(
            f"该券按违约估值：价格为未偿债权的 {row['recovery_pct']:.2f}%。",
            f"It is valued as defaulted, at {row['recovery_pct']:.2f}% of its unpaid claim.",
        )
    if row["model"] == Model.CONVERTIBLE:
        return t(
            "可转债有成交时取收盘价；否则随正股和同类转债调整前一日价格，或按同类转债的溢价估值。",
            "A convertible takes its close. Without one, it follows its share and its peers, or takes their premium.",
        )
    if row["model"] == Model.CRMW:
        return t(
            "该券按简约化模型估值，依据参考实体的违约强度与回收率。",
            "It is valued by the reduced-form model, from its reference entity's hazard rate and recovery.",
        )
    names = page.wording.curve_names
    curve = row["curve_code"]
    spread = f"{row['spread_bp']:+.2f} bp"
    priced = row["last_price_date"]
    if pd.isna(curve):  # it would tell a licensed rating
        how = t(f"该券按其曲线加点差 {spread} 估值。", f"It is valued on its curve, at a spread of {spread}. ")
    elif row["method"] == "chinabond" and pd.notna(row["curve_yield_pct"]):
        how = t(
            f"估值收益率为{names[curve]}上的 {row['curve_yield_pct']:.4f}% 加点差 {spread}。",
            f"Its yield is the {page.english(curve)} curve's {row['curve_yield_pct']:.4f}% with a spread of {spread}. ",
        )
    elif row["method"] == "chinabond":
        how = t(
            f"估值收益率为{names[curve]}加点差。", f"Its yield is the {page.english(curve)} curve's with a spread. "
        )
    elif row["model"] == Model.TREE:
        how = t(
            f"该券在{names[curve]}的二叉树上估值，点差 {spread}。",
            f"It is valued with its options on a tree of the {page.english(curve)} curve, at a spread of {spread}. ",
        )
    else:
        how = t(
            f"现金流按{names[curve]}的即期收益率加点差 {spread} 贴现。",
            f"Its cash flows are discounted on the {page.english(curve)} spot curve, at a spread of {spread}. ",
        )
    origins = {
        "issuer": (
            "该券尚无市场价格，点差取自同一发行人的债券。",
            "It has had no price, so the spread is that of its issuer's bonds.",
        ),
        "peers": ("该券尚无市场价格，点差取自同类债券。", "It has had no price, so the spread is that of its peers."),
        "curve": (
            "该券及同类债券均无市场价格，故不加点差。",
            "Neither it nor a peer has had a price, so it stands on the curve.",
        ),
        "opening": ("点差取自期初估值。", "Its spread comes from the opening valuations."),
        "override": ("点差由专家判断确定。", "Expert judgement sets the spread."),
    }
    when = "" if pd.isna(priced) else f"{priced:%Y-%m-%d}"
    own = (
        f"点差来自该券自身的价格，按其可靠程度逐步吸收，最近一次为 {when}。",
        f"The spread follows its own prices, each as far as it is reliable. The last was on {when}.",
    )
    return how + t(*origins.get(row["spread_origin"], own))
