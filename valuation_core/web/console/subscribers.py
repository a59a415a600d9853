"""Editing subscribers, licences, entitlements and keys. Each change is audited under the operator's login."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.errors import InputError
from valuation_core.publishing import access
from valuation_core.publishing.catalogue import sha256
from valuation_core.publishing.codes import split_codes
from valuation_core.publishing.delivery import subscriptions
from valuation_core.publishing.extracts import FORMATS
from valuation_core.publishing.holders import code_book
from valuation_core.publishing.layouts import layout_names
from valuation_core.runtime.config import names
from valuation_core.schema.columns import Table
from valuation_core.schema.delivery import SUBSCRIPTIONS
from valuation_core.schema.governance import ACCESS, KEYS
from valuation_core.schema.products import PRODUCTS
from valuation_core.storage import database
from valuation_core.valuation.methods.daily import METHODS
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, OperatorRequest, Submitted

router = APIRouter()

_CODES_SHOWN = 20
_ENTITLEMENTS = Table(
    "entitlements", "机构授权", "Who may read which licensed product.", (KEYS["institution"], ACCESS["product"])
)


def _product_names(page: OperatorRequest, products: list[str]) -> dict[str, str]:
    return {name: page.title(PRODUCTS[name]) for name in products}


def _institution_field(page: OperatorRequest) -> Field:
    return Field("institution", page.t("机构名称", "Institution"), required=True)


@router.get("/subscribers")
def list_subscribers(page: Acting) -> Response:
    def actions(row: Row) -> Form:
        institution = Field("institution", kind="hidden", value=row["institution"])
        return Form([institution], page.t("停止订阅", "Unsubscribe"), page.link("/subscribers/remove"))

    links = {"institution": lambda row: page.link("/subscribers", edit=row["institution"])}
    rows = pd.DataFrame(subscriptions.listed(page.installation.database))
    return page.show(
        page.t("订阅机构", "Subscribers"),
        _editor(page),
        Card("", [Sheet("subscriptions", SUBSCRIPTIONS, rows, links=links, actions=actions)]),
        subtitle=page.t("点击机构名称以修改其订阅。", "Choose an institution's name to change its subscription."),
    )


def _editor(page: OperatorRequest) -> Card:
    """For the subscriber that the query names, or else for a new one."""
    wanted = page.get("edit")
    current = subscriptions.subscription_of(page.installation.database, wanted)
    if wanted and current is None:
        raise HTTPException(404, page.t(f"{wanted} 没有订阅。", f"{wanted} has no subscription."))
    fields = [
        Field("existing", kind="hidden", value=wanted) if current else _institution_field(page),
        Field("as_shown", kind="hidden", value=_fingerprint(current) if current else ""),
        Field("contact", page.t("联系人", "Contact"), value=(current.contact or "") if current else ""),
        Field(
            "emails",
            page.t("邮箱，以逗号或空格分隔", "Addresses, with commas or spaces"),
            value=" ".join(current.emails) if current else "",
            wide=True,
        ),
        Field(
            "products",
            page.t("订阅产品", "Products"),
            "chips",
            current.products if current else subscriptions.DEFAULT_PRODUCTS,
            _product_names(page, list(subscriptions.MAILED_PRODUCTS)),
        ),
        *_option_fields(page, current.options if current else subscriptions.Options()),
    ]
    title = wanted or page.t("新增订阅", "Add a subscriber")
    return Card(title, [Form(fields, page.t("保存", "Save"), page.link("/subscribers"))])


def _fingerprint(subscription: subscriptions.Subscription) -> str:
    return sha256(repr(subscription).encode())


def _option_fields(page: OperatorRequest, options: subscriptions.Options) -> list[Field]:
    bonds = {
        "all": page.t("全市场", "The whole market"),
        "list": page.t("下列债券", "Those listed below"),
        "watchlist": page.t("其自选债券", "Its watchlist"),
    }
    methods = {name: name for name in METHODS} | {"": page.t("两种方法", "Both")}
    layouts = {name: name for name in layout_names(page.installation.config.include_dir)}
    formats = {"": page.t("默认", "The layout's own")} | {name: name for name in FORMATS}
    return [
        Field("bonds", page.t("债券范围", "Bonds"), "select", options.bonds, bonds),
        Field("method", page.t("估值方法", "Method"), "select", options.method or "", methods),
        Field("layout", page.t("文件版式", "Layout"), "select", options.layout, layouts),
        Field("file_format", page.t("文件格式", "Format"), "select", options.file_format or "", formats),
        Field("sftp_connection", page.t("SFTP 连接名", "SFTP connection's name"), value=options.sftp_connection or ""),
        Field("bond_codes", page.t("债券代码", "Bond codes"), "area", " ".join(options.bond_codes)),
    ]


def _chosen_options(page: OperatorRequest, form: Submitted) -> dict[str, Any]:
    if form["bonds"] not in ("all", "list", "watchlist"):
        raise InputError(page.t("请选择债券范围。", "choose which bonds it gets"))
    if form["layout"] not in layout_names(page.installation.config.include_dir):
        raise InputError(page.t("请选择文件版式。", "choose one of the layouts"))
    codes = tuple(split_codes(form["bond_codes"]))
    if codes and form["bonds"] != "list":
        raise InputError(
            page.t(
                "已填写债券代码，请选择“下列债券”，或清空代码。", "choose the bonds listed below, or clear their codes"
            )
        )
    optional = {name: form[name] or None for name in ("method", "file_format", "sftp_connection")}
    return {"bonds": form["bonds"], "bond_codes": codes, "layout": form["layout"], **optional}


@router.post("/subscribers")
def save_subscriber(page: Acting, form: Submitted) -> Response:
    engine = page.installation.database
    institution = form["existing"] or form["institution"]
    _refuse_if_stale(page, form, subscriptions.subscription_of(engine, institution))
    if not form.all("products"):
        raise InputError(page.t("请至少选择一个产品。", "choose at least one product"))
    options = _chosen_options(page, form)
    warnings = [*page.name_warnings(institution), *_code_warnings(page, options["bond_codes"])]
    if warnings and not form["confirmed"]:
        return page.confirm(form, warnings, page.t("仍然保存", "Save it all the same"), "/subscribers")
    contact = form["contact"] or None
    emails = names(form["emails"])
    subscriptions.subscribe(engine, page.actor, institution, emails, form.all("products"), contact, options)
    return page.go("/subscribers")


def _refuse_if_stale(page: OperatorRequest, form: Submitted, current: subscriptions.Subscription | None) -> None:
    """A page that was left open must not undo what somebody has done since."""
    if current and not form["existing"]:
        name = current.institution
        raise InputError(
            page.t(f"{name} 已有订阅，请点击其名称修改。", f"{name} has a subscription; choose its name to change it")
        )
    name = form["existing"]
    if name and current is None:
        raise InputError(
            page.t(f"{name} 已停止订阅，未作保存。", f"{name} has been unsubscribed since, so nothing is saved")
        )
    if current and form["as_shown"] not in ("", _fingerprint(current)):
        raise InputError(
            page.t(
                f"{name} 的订阅已被他人修改，未作保存。请重新打开。",
                f"the subscription of {name} has been changed since, so nothing is saved; open it again",
            )
        )


def _code_warnings(page: OperatorRequest, codes: Sequence[str]) -> list[str]:
    """Of the codes that find no bond on the last published day. One may be a bond that is yet to be issued."""
    catalogue = page.installation.catalogue
    manifest = catalogue.last() if codes else None
    if manifest is None:
        return []
    matches = code_book(catalogue, manifest).match(codes)
    lacking = matches[matches["bond_code"].isna()]
    lines = [f"{row.requested_code}: {page.say(row.reason)}" for row in lacking.head(_CODES_SHOWN).itertuples()]
    heading = page.t(
        f"{len(lacking):,} 个代码在 {manifest.date} 未找到债券：",
        f"Codes that find no bond on {manifest.date}: {len(lacking):,}.",
    )
    return ["\n".join([heading, *lines])] if lines else []


@router.post("/subscribers/remove")
def remove_subscriber(page: Acting, form: Submitted) -> Response:
    name = form["institution"]
    if not form["confirmed"]:
        warning = page.t(f"{name} 将不再收到任何数据和通知。", f"{name} will get no more deliveries or notices.")
        return page.confirm(form, [warning], page.t("停止订阅", "Unsubscribe"), "/subscribers")
    subscriptions.unsubscribe(page.installation.database, page.actor, name)
    return page.go("/subscribers")


@router.get("/access")
def list_access(page: Acting) -> Response:
    return page.show(page.t("授权与密钥", "Licences and keys"), _licences(page), _entitlements(page), _keys(page))


def _licences(page: OperatorRequest) -> Card:
    licensed = sorted(access.licensed(page.installation.database))
    fields = [
        Field("was", kind="hidden", value=" ".join(licensed)),
        Field("licensed", "", "chips", licensed, _product_names(page, list(PRODUCTS))),
    ]
    advice = page.t(
        "选中的产品仅向已获授权的机构提供，其余产品对所有人公开。",
        "The chosen products are only for entitled institutions. All others are open to everyone.",
    )
    form = Form(fields, page.t("保存", "Save"), page.link("/access/licences"))
    return Card(page.t("授权产品", "Licensed products"), [Text(advice, "quiet"), form])


@router.post("/access/licences")
def save_licences(page: Acting, form: Submitted) -> Response:
    """Only what the operator changed is applied, so that a page left open undoes nobody else's change."""
    shown = set(names(form["was"]))
    chosen = set(form.all("licensed"))
    access.mark(page.installation.database, page.actor, sorted(chosen - shown), as_licensed=True)
    access.mark(page.installation.database, page.actor, sorted(shown - chosen), as_licensed=False)
    return page.go("/access")


def _entitlements(page: OperatorRequest) -> Card:
    def actions(row: Row) -> Form:
        fields = [Field(name, kind="hidden", value=row[name]) for name in ("institution", "product")]
        return Form(fields, {"withdraw": page.t("撤销", "Withdraw")}, page.link("/access/entitlements"))

    engine = page.installation.database
    rows = pd.DataFrame(database.rows_of(engine, database.entitlements))
    products = _product_names(page, sorted(access.licensed(engine)))
    fields = [_institution_field(page), Field("product", page.t("产品", "Products"), "chips", (), products)]
    grant = Form(fields, {"grant": page.t("授权", "Entitle")}, page.link("/access/entitlements"))
    return Card(
        page.t("机构授权", "Entitlements"), [Sheet("entitlements", _ENTITLEMENTS, rows, actions=actions), grant]
    )


@router.post("/access/entitlements")
def change_entitlements(page: Acting, form: Submitted) -> Response:
    if not form.all("product"):
        raise InputError(page.t("请至少选择一个产品。", "choose at least one product"))
    grant = form["action"] == "grant"
    warnings = page.name_warnings(form["institution"])
    if grant and warnings and not form["confirmed"]:
        return page.confirm(form, warnings, page.t("仍然授权", "Entitle it all the same"), "/access")
    access.entitle(page.installation.database, page.actor, form["institution"], form.all("product"), grant=grant)
    return page.go("/access")


def _keys(page: OperatorRequest) -> Card:
    def actions(row: Row) -> Form | None:
        if pd.notna(row["revoked_date"]):
            return None
        return Form([], page.t("吊销", "Revoke"), page.link(f"/access/keys/{row['id']}"))

    rows = pd.DataFrame(database.rows_of(page.installation.database, database.api_keys)[::-1])
    issue = Form([_institution_field(page)], page.t("签发密钥", "Issue a key"), page.link("/access/keys"))
    return Card(page.t("密钥", "Keys"), [Sheet("keys", KEYS, rows, actions=actions), issue])


@router.post("/access/keys")
def issue_key(page: Acting, form: Submitted) -> Response:
    warnings = page.name_warnings(form["institution"])
    if warnings and not form["confirmed"]:
        return page.confirm(form, warnings, page.t("仍然签发", "Issue it all the same"), "/access")
    number, key = access.issue_key(page.installation.database, page.actor, form["institution"])
    advice = page.t(
        "请立即复制。系统只保存其哈希值，无法再次显示。",
        "Copy it now. Only its hash is stored, so it cannot be shown again.",
    )
    response = page.show(
        page.t(f"{form['institution']} 的密钥 {number}", f"Key {number}, of {form['institution']}"),
        Card("", [Text(key, "code"), Text(advice, "warn"), Text(page.t("返回", "Back"), href=page.link("/access"))]),
    )
    response.headers["Cache-Control"] = "no-store"
    return response


@router.post("/access/keys/{number}")
def revoke_key(page: Acting, form: Submitted, number: Number) -> Response:
    access.revoke_key(page.installation.database, page.actor, number)
    return page.go("/access")
