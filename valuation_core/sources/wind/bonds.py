"""The bonds feed, from Wind's description of each bond and the tables beside it.

Frames are text, indexed by bond code. Wind's words for types and clauses are left for the reader to translate.
"""

import re

import pandas as pd

from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.feeds.vendors.options import COUPON_AT_ISSUE
from valuation_core.feeds.vendors.series import split_benchmark
from valuation_core.feeds.wording import counted, some
from valuation_core.indices.needs import emptied_indices
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.runtime.frames import map_distinct
from valuation_core.sources.kinds import Request, Rows
from valuation_core.sources.texts import as_text
from valuation_core.sources.wind import convertibles, options, payments
from valuation_core.sources.wind.queries import WindDatabase, by_bond, days, numbers

_YI = 1e8  # 亿
_DESCRIPTION = """bond_code bond_name full_name issuer issuer_code market currency payment_code rate_code coupon_pct
    margin_pct coupon_text frequency value_date maturity_date issue_price issued_yi offering_code rank_code guarantor
    delisting_date issue_date is_cross_listed"""
_COPIED = """bond_name issuer market currency coupon_pct frequency value_date maturity_date issue_price delisting_date
    issue_date"""
_PAYMENT_CODES = {"505001000": "fixed", "505002000": "bullet", "505003000": "zero"}
_FLOATING_CODE = "501001000"
_PRIVATE_CODES = ("439006000", "439030000")  # 定向 and 私募
_SUBORDINATED_CODES = ("1", "2")  # 次级债 and 混合资本债
_SECURED_CODES = ("507003000", "507012000", "507013000")  # 抵押, 质押, and both
# Such as 前5个交易日Shibor的算术平均值. "The fixing of five days before" has no word for a mean.
_AVERAGED_DAYS = re.compile(r"前(\d{1,3}|[一二三四五六七八九十])个?(?:交易|工作|营业)?[日天][^。;；]*?均")
_BENCHMARK_CODES = {"3": "FR007", "7": "DEPO1Y"}
_OWNERSHIPS = {"中央国有企业": "central_soe", "地方国有企业": "local_soe", "民营企业": "private", "": ""}
_TAGS = {"green": "绿色", "carbon_neutral": "碳中和", "rural_revitalisation": "乡村振兴", "technology": "科创|科技创新"}


def read_bonds(database: WindDatabase, request: Request) -> Rows:
    described = database.ask("description", _DESCRIPTION).drop_duplicates("bond_code").set_index("bond_code")
    if described.empty:
        return Rows(described)
    described = described.sort_index()
    bonds = _plain_terms(described, database)
    issuer_codes = _add_issuers(bonds, described, database)
    _add_ratings(bonds, issuer_codes, database)
    _add_regions(bonds, issuer_codes, database)
    _add_conventions(bonds, database)
    _add_floaters(bonds, described, database)
    _add_themes(bonds, database)
    bonds["default_date"] = by_bond(database.ask("defaults", "bond_code default_date"), bonds.index)["default_date"]
    flows = payments.read_cash_flows(bonds, database)
    payments.add_instalments(bonds, flows)
    reset_dates, notes = options.add_options(bonds, database)
    payments.add_coupon_steps(bonds, flows, reset_dates, request.day)
    notes += convertibles.add_conversion(bonds, flows, database)
    balances = _balances(described, database)
    _link_listings(bonds, described, balances)
    # A defaulted bond is kept past its maturity, until nothing of it is left.
    matured = days(described["maturity_date"]) < pd.Timestamp(request.day)
    settled = (bonds["default_date"] != "") & matured & (balances == 0)
    untyped = bonds.index[bonds["bond_type"] == ""]
    if len(untyped):
        notes.append(f"Wind gives no type for {counted(len(untyped), 'bond')}: {some(untyped)}")
    rows = as_text(bonds[~settled]).reset_index()
    given = [column for column in rows if (rows[column] != "").any()]
    rows = rows.rename(columns={"coupon_pct": COUPON_AT_ISSUE})
    return Rows(rows, notes + emptied_indices(given, load_methodology().indices), is_mapped=True)


def _plain_terms(described: pd.DataFrame, database: WindDatabase) -> pd.DataFrame:
    types = by_bond(database.ask("types", "bond_code broad_type bond_type"), described.index)
    bond_type = types["bond_type"].where(types["bond_type"] != "", types["broad_type"])
    coupon_type = described["payment_code"].replace(_PAYMENT_CODES)
    # Wind's 零息 is a bullet if it has a rate and is issued at par, and otherwise a discount bond.
    coupon_type = coupon_type.mask((coupon_type == "bullet") & (numbers(described["issue_price"]) < 100), "zero")
    coupon_type = coupon_type.mask(described["rate_code"] == _FLOATING_CODE, "floating")
    is_private = described["offering_code"].isin(_PRIVATE_CODES) | bond_type.isin(["私募债", "定向工具"])
    guarantor = described["guarantor"].replace(["无", "无担保"], "")
    return described[_COPIED.split()].assign(
        bond_type=bond_type,
        coupon_type=coupon_type,
        coupon_pct=described["coupon_pct"].mask(coupon_type == "zero", ""),
        frequency=described["frequency"].mask(coupon_type.isin(["zero", "bullet"]), ""),
        offering=is_private.map({True: "private", False: "public"}),
        subordinated=described["rank_code"].isin(_SUBORDINATED_CODES),
        guarantor=guarantor,
        guaranteed=(guarantor != "") & (guarantor != described["issuer"]),
    )


def _add_issuers(bonds: pd.DataFrame, described: pd.DataFrame, database: WindDatabase) -> pd.Series:
    """Who owes each bond today, which a merger may have changed. Returns Wind's code for each."""
    issuers = by_bond(database.ask("issuers", "bond_code issuer issuer_code industry ownership"), bonds.index)
    bonds["issuer"] = issuers["issuer"].where(issuers["issuer"] != "", bonds["issuer"])
    bonds["industry"] = issuers["industry"]
    bonds["ownership"] = issuers["ownership"].map(_OWNERSHIPS).fillna("other")
    return issuers["issuer_code"].where(issuers["issuer_code"] != "", described["issuer_code"])


def _add_regions(bonds: pd.DataFrame, issuer_codes: pd.Series, database: WindDatabase) -> None:
    seats = by_bond(database.ask("regions", "issuer_code province city"), pd.Index(issuer_codes), "issuer_code")
    # A city that is a province too, as 上海 is, stands once.
    cities = seats["city"].mask(seats["city"].str.removesuffix("市") == seats["province"].str.removesuffix("市"), "")
    bonds["region"] = (seats["province"] + cities).to_numpy()


def _add_conventions(bonds: pd.DataFrame, database: WindDatabase) -> None:
    conventions = by_bond(database.ask("conventions", "bond_code security_code by_actual_days"), bonds.index)
    bonds["secured"] = conventions["security_code"].isin(_SECURED_CODES)
    by_actual_days = (conventions["by_actual_days"] == "1") & bonds["coupon_type"].isin(["fixed", "floating"])
    by_actual_days &= bonds["currency"].isin(["CNY", ""])  # other currencies have day counts of their own
    bonds["accrual_rule"] = by_actual_days.map({True: "actual_actual", False: ""})


def _add_ratings(bonds: pd.DataFrame, issuer_codes: pd.Series, database: WindDatabase) -> None:
    own = _in_order_of_standing(database.ask("ratings", "bond_code known_date rating"))
    issuers = _in_order_of_standing(database.ask("issuer_ratings", "issuer_code known_date rating"))
    bonds["rating"] = by_bond(own, bonds.index)["rating"]
    bonds["issuer_rating"] = by_bond(issuers, pd.Index(issuer_codes), "issuer_code")["rating"].to_numpy()


def _in_order_of_standing(ratings: pd.DataFrame) -> pd.DataFrame:
    """The one that stands comes last: the latest, and of one day's the lowest. Unsolicited ones (pi) do not count."""
    ratings = ratings[(ratings["rating"] != "") & ~ratings["rating"].str.contains("pi", case=False)]
    ranked = ratings.assign(rank=ratings["rating"].map(RATING_RANKS).astype(float))
    return ranked.sort_values(["known_date", "rank", "rating"]).drop(columns="rank")


def _add_floaters(bonds: pd.DataFrame, described: pd.DataFrame, database: WindDatabase) -> None:
    """Wind's code for the benchmark does not say which Shibor or LPR it is, so its words come first."""
    floats = bonds["coupon_type"] == "floating"
    rates = by_bond(database.ask("floaters", "bond_code benchmark_code rate_name floor_pct"), bonds.index)
    words = (rates["rate_name"] + " " + described["coupon_text"]).where(floats, "")
    named = map_distinct(words, lambda text: split_benchmark(text)[0] or "")
    bonds["benchmark"] = named.where(named != "", rates["benchmark_code"].map(_BENCHMARK_CODES)).where(floats)
    bonds["margin_bp"] = (100 * numbers(described["margin_pct"])).round(6).where(floats)
    bonds["floor_pct"] = rates["floor_pct"].where(floats, "")
    bonds["fixing_days"] = map_distinct(words, _averaged_days)


def _averaged_days(coupon_text: str) -> str:
    """Wind has no field for how many fixings are averaged, but its description of the coupon says."""
    found = _AVERAGED_DAYS.search(coupon_text)
    if found is None:
        return ""
    return found[1] if found[1].isdigit() else str("一二三四五六七八九十".index(found[1]) + 1)


def _add_themes(bonds: pd.DataFrame, database: WindDatabase) -> None:
    themes = database.ask("themes", "bond_code theme")

    def having(pattern: str) -> pd.Series:
        return pd.Series(bonds.index.isin(themes["bond_code"][themes["theme"].str.contains(pattern)]), bonds.index)

    bonds["issuer_type"] = having("城投").map({True: "lgfv", False: ""})
    tags = pd.Series("", bonds.index, dtype="str")
    for tag, pattern in _TAGS.items():
        tags = tags.mask(having(pattern), tags + f"{tag};")
    bonds["tags"] = tags.str.removesuffix(";")


def _balances(described: pd.DataFrame, database: WindDatabase) -> pd.Series:
    changes = database.ask("balances", "bond_code known_date outstanding_yi").sort_values("known_date", kind="stable")
    latest = numbers(by_bond(changes, described.index)["outstanding_yi"])
    return (_YI * latest.fillna(numbers(described["issued_yi"]))).round(2)


def _link_listings(bonds: pd.DataFrame, described: pd.DataFrame, balances: pd.Series) -> None:
    """Wind gives every listing of a bond the whole balance. It stays with the leading one, so that it counts once."""
    same_bond = ["full_name", "issuer_code", "value_date", "maturity_date", "coupon_pct"]
    listed = described[(described["is_cross_listed"] == "1") & (described["full_name"] != "")].reset_index()
    listed = listed[~listed.duplicated([*same_bond, "market"], keep=False)]
    listed = listed.sort_values("market", key=lambda markets: markets != "NIB", kind="stable")
    leads = pd.Series(listed.groupby(same_bond)["bond_code"].transform("first").to_numpy(), listed["bond_code"])
    leads = leads[leads != leads.index]
    bonds["primary_code"] = leads.reindex(bonds.index)
    bonds["outstanding"] = balances.mask(bonds.index.isin(leads.index), 0)
    # A default may be on record under only one of the codes.
    first_default = days(bonds["default_date"]).groupby(bonds["primary_code"].fillna(bonds.index.to_series()))
    bonds["default_date"] = first_default.transform("min").dt.strftime("%Y-%m-%d").fillna("")
    bonds.loc[leads.index, "issuer"] = bonds["issuer"][leads].to_numpy()
