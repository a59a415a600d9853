"""The bonds that a request asks about, and the page from which their valuations download in a layout."""

from collections.abc import Callable, Sequence
from datetime import date

from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.bonds.closed_days import extract_on
from valuation_core.analysis.exports import published_methodology
from valuation_core.analysis.portfolios.bond_lists import BOND_LIST, codes_in, pasted_codes, plain_codes
from valuation_core.errors import InputError
from valuation_core.feeds.files.limits import check_limit
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import subscriptions
from valuation_core.publishing.extracts import FORMATS, MEDIA_TYPES, Extract, extract
from valuation_core.publishing.holders import NOT_VALUED, OwnBonds, find_bonds
from valuation_core.publishing.layouts import BOOKING, FULL, Layout, layout_names, load_layout
from valuation_core.runtime.messages import message
from valuation_core.schema.products import VALUATIONS
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text
from valuation_core.web.forms import refill
from valuation_core.web.guards import limit_rate
from valuation_core.web.pages import attachment, parse_day
from valuation_core.web.portal.request import PortalRequest, Submitted, ThisRequest
from valuation_core.web.portal.upload_forms import FileForm
from valuation_core.web.portal.uploads import MOST_ROWS

router = APIRouter()

KEPT_LISTS = ("watchlist", "subscription")

_PATH = "/data/valuations"
_PREVIEW = "bond_code bond_name clean_price accrued dirty_price yield_pct"
_PREVIEW_ROWS = 60


def signed_in(page: PortalRequest) -> str:
    if page.reader.institution is None:
        raise HTTPException(401, page.t("请先登录。", "Sign in first."), {"WWW-Authenticate": "Bearer"})
    return page.reader.institution


def kept_codes(page: PortalRequest, name: str) -> Sequence[str] | None:
    """Of one of the caller's `KEPT_LISTS`. None for a subscription to the whole market."""
    if name not in KEPT_LISTS:
        raise InputError(message("bonds must be one of {listed}", listed=", ".join(KEPT_LISTS)))
    engine = page.installation.database
    institution = signed_in(page)
    if name == "watchlist":
        return subscriptions.watchlist_of(engine, institution)
    subscription = subscriptions.subscription_of(engine, institution)
    if subscription is None:
        raise HTTPException(404, page.t("贵机构没有订阅。", "Your institution has no subscription."))
    return subscriptions.codes_of(engine, subscription)


def closed_day(page: PortalRequest) -> date | None:
    """Give the date that was asked for, if it has no market and the business day before it is published."""
    day = parse_day("date", page.get("date"))
    if day is None or day == page.manifest.date:
        return None
    calendar = published_methodology(page.catalogue, page.manifest).calendar
    return day if day < calendar.shift(page.manifest.date, 1) else None


def look_up(page: PortalRequest, codes: Sequence[str]) -> OwnBonds:
    return find_bonds(page.catalogue, page.manifest, codes, page.reader)


def not_valued_card(page: PortalRequest, bonds: OwnBonds | Extract) -> Card | None:
    if bonds.not_valued.empty:
        return None
    sheet = Sheet("not_valued", NOT_VALUED, bonds.not_valued, "bond_code bond_name reason", page_size=500)
    return Card(page.t("无估值的债券", "Bonds without a valuation"), [sheet])


def chosen_layout(page: PortalRequest, name: str) -> Layout | None:
    """A fault in one of the installation's own files is not the caller's, and its text names a path."""
    own_dir = page.installation.config.include_dir
    if name not in layout_names(own_dir):
        raise InputError(message("layout must be one of {listed}", listed=", ".join(layout_names(own_dir))))
    try:
        return load_layout(name, own_dir)
    except InputError as error:
        raise OSError(str(error)) from error


def identity_of(page: PortalRequest, days: Sequence[Manifest], choices: object) -> list[object]:
    """All that an answer follows from: its revisions, what is closed to its reader, and the request's ``choices``."""
    revisions = [(str(day.date), day.revision, day.run_id, day.digest) for day in days]
    return [page.request.url.path, revisions, sorted(page.reader.closed), choices]


def as_download(page: PortalRequest, identity: object, make: Callable[[], Extract], file_format: str) -> Response:
    """It is built only for the first request that has this `identity_of`."""
    limit_rate(page.request, "downloads", "60/minute")
    return page.request.app.state.downloads.answer(page.request, identity, lambda: _as_file(make(), file_format))


def _as_file(part: Extract, file_format: str) -> Response:
    name = part.file_name(file_format)
    if part.layout is None and part.manifest.simulated:
        name = name.replace(f".{file_format}", f"_simulated.{file_format}")
    headers = attachment(name) | {"X-Not-Valued": str(len(part.not_valued))}
    if part.layout is not None and file_format == "csv":
        headers["Content-Type"] = f"text/csv; charset={part.layout.encoding.removesuffix('-sig')}"
    return Response(part.content(file_format), headers=headers, media_type=MEDIA_TYPES[file_format])


def file_card(page: PortalRequest, bonds: str = "", given: FileForm | None = None) -> Card:
    """With ``bonds``, the form is for that kept list alone."""
    t = page.t

    def choice(name: str, label: str, options: dict[str, str], default: str = "") -> Field:
        return Field(name, label, "select", default, options)

    fields = [Field("bonds", kind="hidden", value=bonds)]
    if not bonds:
        hint = t(
            "粘贴债券代码，或上传持仓文件；均留空则为全市场",
            "Paste codes, or upload holdings; with neither, the whole market",
        )
        fields = [
            Field("codes", t("债券代码", "Bond codes"), "area", hint=hint),
            Field("holdings", t("持仓文件", "Holdings file"), "file"),
        ]
    if not bonds and page.institution:
        lists = {"": t("以上输入", "Those above"), "watchlist": t("自选", "Watchlist")}
        fields.append(choice("bonds", t("债券范围", "Bonds"), lists | {"subscription": t("订阅清单", "Subscription")}))
    fields += [
        choice("method", page.heading(VALUATIONS, "method"), page.choices(VALUATIONS, "method"), page.method),
        choice("layout", t("文件格式", "Layout"), _layout_titles(page), BOOKING),
        choice(
            "format", t("文件类型", "Format"), {name: name for name in FORMATS} | {"csv": t("文本(CSV)", "Text (CSV)")}
        ),
    ]
    buttons = {"download": t("下载", "Download"), "check": t("先核对", "Check first")}
    refill(fields, given.posted if given else None)
    form = Form(fields, buttons, page.link(_PATH), more=given.choices() if given else None)
    return Card(t("自有债券的估值文件", "A file of your own bonds"), [form])


@router.get(_PATH)
def blank(page: ThisRequest) -> Response:
    return page.show(page.t("估值文件", "A file of valuations"), page.locked(VALUATIONS) or file_card(page))


@router.post(_PATH)
def download_valuations(page: ThisRequest, form: Submitted) -> Response:
    page.need(VALUATIONS)
    given = FileForm(page, form, BOND_LIST, "bond_code")
    title = page.t("估值文件", "A file of valuations")
    return given.answer(title, lambda: _result(page, title, given), lambda: file_card(page, given=given))


def _result(page: PortalRequest, title: str, given: FileForm) -> Response:
    t = page.t
    form = given.posted
    method = form["method"] or page.method
    file_format = form["format"] or FORMATS[0]
    if method not in page.choices(VALUATIONS, "method") or file_format not in FORMATS:
        raise InputError(t("请从列表中选择方法与文件类型。", "Choose a method and a format from the lists."))
    codes = _posted_codes(page, given)
    bonds = None if codes is None else look_up(page, codes)
    layout = chosen_layout(page, form["layout"] or BOOKING)
    part = extract(page.catalogue, page.manifest, VALUATIONS, bonds, method, layout, page.reader)
    day = closed_day(page)
    if day:
        part = extract_on(day, page.catalogue, part)
    # A file that cannot name the bonds that it lacks is not handed over before they have been shown.
    hides_gaps = bonds is not None and len(part.not_valued) > 0 and not (layout and layout.gives_reasons)
    if form["action"] == "anyway" or (form["action"] == "download" and not hides_gaps):
        choices = [codes, method, layout and layout.model_dump(), str(day), file_format]
        return as_download(page, identity_of(page, [page.manifest], choices), lambda: part, file_format)
    valued = part.rows[part.rows["clean_price"].notna()]
    summary = t(
        f"{len(valued):,} 行有估值，{len(part.not_valued):,} 只债券在该文件中无估值。",
        f"Rows with figures: {len(valued):,}. Bonds without any in this file: {len(part.not_valued):,}.",
    )
    kept = {"codes": " ".join(codes or ()), "method": method, "layout": form["layout"], "format": file_format}
    again = Form(
        [Field(name, kind="hidden", value=value) for name, value in kept.items()],
        {"anyway": t("下载", "Download")},
        page.link(_PATH),
    )
    preview = Sheet("valuations", VALUATIONS, valued, _PREVIEW, page_size=_PREVIEW_ROWS)
    return page.show(
        title,
        Card("", [Text(summary, "warn" if len(part.not_valued) else "good"), again if codes != [] else None]),
        not_valued_card(page, part),
        Card(t("有估值的债券", "Bonds with a valuation"), [preview]),
        file_card(page, given=given),
    )


def _posted_codes(page: PortalRequest, given: FileForm) -> list[str] | None:
    form = given.posted
    if form["bonds"]:
        kept = kept_codes(page, form["bonds"])
        return None if kept is None else list(kept)
    codes = pasted_codes(form["codes"])
    for name, content in form.files.items():
        codes += plain_codes(content) or codes_in(given.read(name), name)
        check_limit(name, len(codes), MOST_ROWS, "codes")
    return codes or None


def _layout_titles(page: PortalRequest) -> dict[str, str]:
    titles = {}
    for name in layout_names(page.installation.config.include_dir):
        try:
            layout = load_layout(name, page.installation.config.include_dir)
        except InputError:
            continue  # `bondval export` and the ledger name its fault
        if layout is not None:
            titles[name] = page.t(layout.chinese_title, layout.title)
    return titles | {FULL: page.t("全部字段", "Every column")}
