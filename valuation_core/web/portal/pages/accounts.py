"""A signed-in institution's accounts for a period (组合核算). It sees only what it uploads, or has had kept."""

from datetime import date, timedelta

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from valuation_core.analysis.portfolios.accounts import report
from valuation_core.analysis.portfolios.accounts.closing import Accounts, policy_of
from valuation_core.errors import InputError
from valuation_core.publishing.delivery import portfolios, subscriptions
from valuation_core.publishing.delivery.portfolios import Choices, KeptPortfolio
from valuation_core.publishing.extracts import MEDIA_TYPES, SIMULATED_NOTE
from valuation_core.schema.accounts import TABLES, TRANSACTIONS
from valuation_core.schema.indices import INDICES
from valuation_core.schema.products import VALUATIONS
from valuation_core.web.blocks import Card, Chart, Field, Form, Sheet, Text, line
from valuation_core.web.forms import left_out, refill
from valuation_core.web.guards import Posted, limit_rate
from valuation_core.web.pages import attachment, parse_day, parse_number
from valuation_core.web.portal.pages.indices import with_index_names
from valuation_core.web.portal.pages.own_bonds import signed_in
from valuation_core.web.portal.request import PortalRequest, Submitted, ThisRequest
from valuation_core.web.portal.upload_forms import FileForm
from valuation_core.web.report_words import words_of

router = APIRouter()

_LONGEST_DAYS = 366
_SHOWN_ROWS = 100
_CHARTED_PORTFOLIOS = 10
_PRIVATE = {"Cache-Control": "no-store"}


@router.get("/accounts")
def accounts_form(page: ThisRequest) -> Response:
    kept = portfolios.kept_by(page.installation.database, signed_in(page))
    return page.show(page.t("组合核算", "Accounts"), _form(page, kept, None))


@router.post("/accounts")
def close_period(page: ThisRequest, form: Submitted) -> Response:
    engine = page.installation.database
    institution = signed_in(page)
    if form["action"] == "forget":
        portfolios.forget(engine, institution, institution)
        return page.go("/accounts")
    page.need(VALUATIONS)
    kept = portfolios.kept_by(engine, institution)
    given = FileForm(page, form, TRANSACTIONS, "settlement_date bond_code face_amount clean_price")
    title = page.t("组合核算", "Accounts")
    response = given.answer(title, lambda: _result(page, title, given, kept), lambda: _form(page, kept, given))
    response.headers.update(_PRIVATE)
    return response


def _result(page: PortalRequest, title: str, given: FileForm, kept: KeptPortfolio | None) -> Response:
    limit_rate(page.request, "accounts", "10/minute")
    engine = page.installation.database
    institution = signed_in(page)
    form = given.posted
    transactions = kept.transactions if kept and not form.files else given.cells()
    choices = Choices(
        cost=form["cost"] or Choices.cost,
        index=form["index"] or None,
        tax_pct=parse_number("tax_pct", form["tax_pct"], 0, 100),
        forward_looking=kept.choices.forward_looking if kept else None,
    )
    policy = policy_of(choices, form["method"] or None)
    accounts = Accounts(page.catalogue, _span(page, form), transactions, None, policy, page.reader)
    name = f"accounts_{accounts.period.first}_{accounts.period.last}.{form['action']}"
    if form["action"] == "xlsx":
        return Response(report.as_workbook(accounts), headers=attachment(name), media_type=MEDIA_TYPES["xlsx"])
    if form["action"] == "html":
        return HTMLResponse(report.as_page(accounts, words_of(page)), headers=attachment(name))
    cards = [_card(page, accounts, name) for name in accounts.names if name != "key_rates"]
    if form["action"] == "keep":
        portfolios.keep(engine, institution, institution, transactions, choices)
        kept = portfolios.kept_by(engine, institution)
    of_days = [note for note in accounts.notes if note != SIMULATED_NOTE]  # the page's banner says that
    notes = [*given.notes(transactions), *(Text(page.say(note), "quiet") for note in of_days)]
    return page.show(title, left_out(page, accounts.errors), *notes, *cards, _form(page, kept, given))


def _span(page: PortalRequest, form: Posted) -> tuple[date, date]:
    first = parse_day("from", form["from"])
    last = parse_day("to", form["to"])
    if first is None or last is None or (last - first).days >= _LONGEST_DAYS:
        raise InputError(
            page.t("请给出起止日期，期间不超过一年。", "Give the first and last day, at most a year apart.")
        )
    return first, last


def _form(page: PortalRequest, kept: KeptPortfolio | None, given: FileForm | None) -> Card:
    t = page.t
    last = page.manifest.date
    first = max(last.replace(day=1), page.catalogue.days()[0] + timedelta(days=1))
    choices = kept.choices if kept else Choices()
    subscription = subscriptions.subscription_of(page.installation.database, signed_in(page))
    method = subscription.options.method if subscription else None
    costs = {"average": t("移动加权平均", "Moving average"), "fifo": t("先进先出", "First in, first out")}
    fields = [
        Field("transactions", t("成交流水", "Transactions"), "file", required=kept is None),
        Field("from", t("起始日", "From"), "date", first, required=True),
        Field("to", t("截止日", "To"), "date", last, required=True),
        Field("cost", t("成本结转", "Cost"), "select", choices.cost, costs),
        Field("method", page.heading(VALUATIONS, "method"), "select", method or "", page.choices(VALUATIONS, "method")),
        Field("index", t("基准指数", "Index"), "select", choices.index or "", {"": t("无", "None")} | _indices(page)),
        Field("tax_pct", t("利息税率(%)", "Tax on interest (%)"), "number", choices.tax_pct or ""),
    ]
    refill(fields, given.posted if given else None)
    buttons = {"show": t("核算", "Close the period"), "xlsx": "↓ xlsx", "html": "↓ html"}
    if subscription:
        buttons["keep"] = t("保存，用于月末发送", "Keep for each month's end")
    hint = t(
        "上传含结算日期、债券代码、券面总额与净价的文件。除非选择保存，文件不会被保存。",
        "Upload a file with date, bond_code, face_amount and clean_price. It is not kept unless you ask.",
    )
    if kept:
        buttons["forget"] = t("删除已保存的流水", "Forget what is kept")
        count = len(kept.transactions.rows)
        hint += t(
            f" 不选文件则使用 {kept.kept_date} 保存的 {count:,} 笔。",
            f" Without a file, the {count:,} rows kept on {kept.kept_date} are used.",
        )
    form = Form(fields, buttons, page.link("/accounts"), more=given.choices() if given else None)
    return Card(t("期间与流水", "Period and transactions"), [Text(hint, "quiet"), form])


def _indices(page: PortalRequest) -> dict[str, str]:
    rows = with_index_names(page, page.readable_rows(INDICES, index_type="total_return"))
    return dict(zip(rows["index_code"], rows["index_name"], strict=True))


def _card(page: PortalRequest, accounts: Accounts, name: str) -> Card:
    table = TABLES[name]
    rows = accounts.table(name)
    title = page.title(table)
    if name == "returns":
        names = rows["portfolio"].map(lambda name: page.shown(name, table["portfolio"]))
        by_portfolio = list(rows.groupby(names + " " + rows["currency"]))[:_CHARTED_PORTFOLIOS]
        return Card(
            title, [Chart([line(label, own["date"], own["return_pct"]) for label, own in by_portfolio], "", "%")]
        )
    shown = report.SHOWN_COLUMNS.get(name, " ".join(table.names))
    return Card(title, [Sheet(name, table, rows, shown, page_size=_SHOWN_ROWS)])
