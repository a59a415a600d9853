import pytest

from tests.support import DAYS, bond, fair, market_bonds, market_prices, price, text_of
from valuation_core.errors import InputError
from valuation_core.operations.runner import run_day

DAY, NEXT = DAYS[1:3]


@pytest.fixture
def judge(started, log_in):
    def approved(kind, target, *more, until=DAY):
        log_in("maker")
        number = started.do(
            "overrides", "propose", kind, target, *more, "--until", until, "--reason", "why"
        ).out.strip()
        log_in("checker")
        started.do("overrides", "approve", number)
        return number

    return approved


def test_an_override_needs_a_second_person_and_applies_only_once_approved(started, log_in):
    log_in("maker")
    started.do("overrides", "propose", "price", "T5", "--value", 90, "--until", NEXT, "--reason", "why")
    log_in("MAKER")
    assert "another person" in started.do("overrides", "approve", 1, expect=2).err
    started.feed(DAY)
    started.run(DAY)
    assert started.recommended(DAY)["override"].isna().all()
    log_in("checker")
    started.do("overrides", "approve", 1)
    assert "already published" in started.run(DAY).err
    row = started.do("overrides", "list").table.iloc[0]
    assert (row["status"], row["decided_by"], row["first_day"]) == ("approved", "checker", str(NEXT))
    assert started.do("audit").table.query("subject == 'override 1'")["actor"].tolist() == ["maker", "checker"]


def test_a_price_and_a_spread_are_marked_disclosed_explained_and_end_on_expiry(started, judge):
    before = started.recommended(DAYS[0])
    judge("price", "t5", "--value", "99.5")
    judge("spread", "Ｋ7.ib", "--value", "12")
    started.feed(DAY)
    started.run(DAY)
    rows = started.export("valuations", DAY).set_index("bond_code")
    assert rows.loc["T5", "clean_price"].tolist() == [99.5, 99.5]
    assert rows.loc["K7", "spread_bp"].iloc[0] == 12
    assert rows.loc["K7", "clean_price"].nunique() == 1
    assert rows["override"].dropna().to_dict() == {"T5": 1, "K7": 2}
    assert started.export("adjustments", DAY)["applied"].tolist() == [True, True]
    assert "1: price of T5 set to 99.5" in started.do("explain", "T5", "--date", DAY).out
    started.do("verify", "--date", DAY)
    started.feed(NEXT, prices=market_prices(without=("T5", "K7")))
    started.run(NEXT)
    after = started.export("valuations", NEXT).set_index("bond_code")
    assert after["override"].isna().all()
    assert (after["yield_pct"] - before["yield_pct"]).abs().max() < 0.005


def test_a_curve_passes_through_its_point_and_stays_put_far_from_it(started, judge):
    def spot(day):
        rows = started.export("curves", day).query("curve_code == 'treasury' and curve_type == 'spot'")
        return rows.pivot(index="tenor_years", columns="method", values="rate_pct")

    before = spot(DAYS[0])
    judge("curve_point", "treasury", "--tenor", 5, "--value", level := round(before["shch"][5] + 0.05, 4))
    started.feed(DAY)
    started.run(DAY)
    after = spot(DAY)
    assert after["shch"][5] == level
    assert after["chinabond"][5] == pytest.approx(level, abs=0.003)
    assert (after - before)["shch"][[0.5, 1, 15, 30]].abs().max() < 0.005
    assert set(started.recommended(DAY).dropna(subset="override")["curve_code"]) == {"treasury"}


def test_an_excluded_sample_does_not_shape_its_curve(started, judge):
    judge("exclude_sample", "T5")
    started.feed(DAY, prices=[*market_prices(without=["T5"]), price("T5", fair(5) + 0.04, face_amount=9e10)])
    started.run(DAY)
    moves = started.export("curves", DAY)["rate_pct"] - started.export("curves", DAYS[0])["rate_pct"]
    assert moves[started.export("curves", DAY)["curve_type"] == "par"].abs().max() < 0.003
    assert started.export("curve_fits", DAY).set_index("curve_code")["sample_count"]["treasury"] == 9


def test_a_rating_picks_the_curve_and_a_price_reaches_every_model(started, judge):
    others = [
        bond("M1", rating="AAA"),
        bond("M2", rating="AAA", default_date="2024-02-01"),
        bond("M3", 5, rating="AAA", call_schedule="2026-01-15:100"),
        bond("W1", 2, bond_type="crmw", reference_bond="M1", coupon_pct=0.5, premium_type="running"),
    ]
    started.feed(DAY, market_bonds() + others, [*market_prices(), price("M1", 2.9)])
    started.run(DAY, "--release-held", "new curves")
    refusal = started.do(
        "overrides", "propose", "spread", "m2", "--value", 5, "--until", NEXT, "--reason", "why", expect=2
    )
    assert "M2 is not valued on a curve" in refusal.err
    judge("rating", "M1", "--value", "aa+", until=NEXT)
    prices = {"M2": 12.5, "M3": 98.25, "W1": 1.75}
    for code, value in prices.items():
        judge("price", code, "--value", value, until=NEXT)
    started.feed(NEXT, market_bonds() + others, [*market_prices(), price("M1", 2.9)])
    started.run(NEXT, "--release-held", "new curves")
    recommended = started.recommended(NEXT)
    assert recommended["clean_price"][list(prices)].to_dict() == prices
    assert recommended["model"][list(prices)].tolist() == ["default", "tree", "crmw"]
    assert recommended["curve_code"]["M1"] == "mtn_aa_plus"
    rating = started.export("ratings", NEXT).set_index("bond_code").loc["M1"]
    assert (rating["implied_rating"], rating["evidence"]) == ("AA+", "override")


def test_whoever_made_an_override_cannot_release_the_day(started, judge, log_in, monkeypatch):
    monkeypatch.setenv("BONDVAL_OPERATOR_EMAILS", "ops@example.com")
    judge("spread", "T5", "--value", 1)
    started.feed(DAY, prices=[])
    log_in("maker")
    assert "another person must release" in started.run(DAY, "--release-held", "fine", expect=3).err
    assert "no bond has a usable price" in text_of(started.mail()[-1])
    monkeypatch.setenv("BONDVAL_QUALITY_CONTROL", "checker")
    log_in("passer-by")
    assert "not in BONDVAL_QUALITY_CONTROL" in started.run(DAY, "--release-held", "fine", expect=3).err
    log_in("checker")
    started.run(DAY, "--release-held", "fine")
    assert started.export("adjustments", DAY)["kind"].tolist() == ["spread", "release"]
    assert list(dict.fromkeys(message["Subject"] for message in started.mail())) == [
        "[bondval] override 1 awaits approval",
        f"[bondval] {DAY} is held",
    ]
    started.do("verify")


def test_a_run_that_an_approval_has_overtaken_does_not_publish(started, judge):
    started.feed(DAY)
    with pytest.raises(InputError, match="changed while it ran"):
        run_day(
            started.installation,
            str(started.inbox),
            DAY,
            on_step=lambda name: name == "publish" and judge("price", "T5", "--value", 99),
        )
    started.run(DAY)
    assert started.recommended(DAY)["clean_price"]["T5"] == 99


def test_a_revoked_override_stays_on_the_days_that_had_it(started, judge):
    judge("spread", "T5", "--value", 5, until=DAYS[9])
    for day in (DAY, NEXT):
        started.feed(day)
    started.run(DAY)
    started.do("overrides", "revoke", 1, "--reason", "prices are back")
    assert "already published" in started.run(DAY).err
    started.run(NEXT)
    assert [len(started.export("adjustments", day)) for day in (DAY, NEXT)] == [1, 0]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["price", "T55", "--value", 100], "no run has had a bond 'T55'"),
        (["price", "T5"], "needs a value"),
        (["price", "T5", "--value", "nan"], "needs a value"),
        (["rating", "T5", "--value", "good"], "must be one of"),
        (["curve_point", "tresury", "--value", 2, "--tenor", 5], "did you mean treasury"),
        (["curve_point", "treasury", "--value", 2], "needs a tenor"),
        (["spread", "T5", "--value", 2, "--from", DAYS[5]], "must expire"),
    ],
)
def test_a_bad_override_is_refused(started, words, cause):
    assert cause in started.do("overrides", "propose", *words, "--until", DAY, "--reason", "why", expect=2).err
