"""Rows, and the groups among them, against pandas."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from valuation_core.runtime.coding import MANY
from valuation_core.runtime.frames import pairs, places
from valuation_core.runtime.groups import first_of_each, groups_by, last_of_each, places_by, rolling_medians
from valuation_core.runtime.rows import Rows

# Text takes another way from `MANY` rows on.
COUNTS = st.sampled_from([0, 1, 2, 9, MANY - 1, MANY + 40])
SEEDS = st.integers(0, 10_000)
quick = settings(derandomize=True, max_examples=60, deadline=None)


def frame_of(seed, count):
    """A column of each type, with empty cells wherever the type allows them."""
    random = np.random.default_rng(seed)

    def drawn(values, dtype):
        return pd.Series(values, dtype=dtype).take(random.integers(0, len(values), count)).reset_index(drop=True)

    return pd.DataFrame(
        {
            "code": drawn(["B", "A", "国债", "", "a", None], "str"),
            "issuer": drawn([*map(str, range(30)), None], "str"),
            "price": drawn([-1.5, 0, 0.1, 99.7, 1e9, None], "float64"),
            "date": drawn(["2024-02-29", "2031-01-01", None], "datetime64[s]"),
            "count": drawn([0, 3, 7], "int64"),
            "stage": drawn([1, 2, None], "Int64"),
            "flag": drawn([True, False, None], "boolean"),
        }
    )


def changed(name, rows, frame, random):
    """Do one thing to both."""
    some = random.integers(0, len(frame), random.choice([1, 5, MANY + 3])) if len(frame) else np.arange(0)
    kept = random.random(len(frame)) < 0.7
    match name:
        case "take":
            return rows.take(some), frame.take(some)
        case "where":
            return rows.where(kept), frame[kept]
        case "concat":
            return Rows.concat([rows, rows.where(kept)]), pd.concat([frame, frame[kept]])
        case "concat others":
            others = frame.take(some).assign(issuer=pd.array(random.integers(20, 40, len(some)).astype(str), "str"))
            return Rows.concat([Rows.of(others), rows]), pd.concat([others, frame])
        case "sort":
            return rows.sorted_by("code", "price"), frame.sort_values(["code", "price"], kind="stable")
        case "one value":
            return rows.assign(issuer="one"), frame.assign(issuer=pd.Series("one", frame.index, "str"))
        case "pickle":
            return pickle.loads(pickle.dumps(rows)), frame
        case "detach":
            return rows.detached(), frame
    assert rows.is_in("code", "A", "").tolist() == frame["code"].isin(["A", ""]).tolist()
    assert rows.has("issuer").tolist() == frame["issuer"].notna().tolist()
    return rows, frame


CHANGES = st.sampled_from(["take", "where", "concat", "concat others", "sort", "one value", "pickle", "detach", "read"])


@settings(quick, max_examples=200)
@given(SEEDS, COUNTS, st.lists(CHANGES, max_size=6))
def test_rows_end_as_a_frame_does_whatever_was_read_on_the_way(seed, count, changes):
    frame = frame_of(seed, count)
    rows = Rows.of(frame)
    random = np.random.default_rng(seed)
    for name in changes:
        rows, frame = changed(name, rows, frame, random)
    assert_frame_equal(rows.frame(), frame, check_index_type=False)
    stored = Rows.of(rows.arrow()).typed(frame.dtypes.map(str).to_dict())
    assert_frame_equal(stored.frame(), frame.reset_index(drop=True))


@quick
@given(SEEDS, COUNTS, COUNTS)
def test_a_lookup_is_a_left_join_on_the_first_match(seed, count, other_count):
    wanted = frame_of(seed, count)[["issuer"]].dropna()
    table = frame_of(seed + 1, other_count).drop(columns="count")
    found = Rows.of(table).lookup(Rows.of(wanted).column("issuer"), "issuer").without("issuer")
    expected = wanted.merge(table.drop_duplicates("issuer"), how="left").drop(columns="issuer")
    assert_frame_equal(found.frame(), expected)


@quick
@given(SEEDS, COUNTS, COUNTS)
def test_a_text_has_the_same_place_in_a_series_as_in_a_column_of_rows(seed, count, other_count):
    wanted, offered = frame_of(seed, count), frame_of(seed + 1, other_count)
    known = offered["code"].fillna("none").tolist()
    expected = [known.index(code) if code in known else -1 for code in wanted["code"].fillna("none")]
    assert places(wanted["code"], offered["code"]).tolist() == expected
    assert places(Rows.of(wanted).column("code"), Rows.of(offered).column("code")).tolist() == expected


@quick
@given(SEEDS, COUNTS, st.sampled_from([0, 1, 9]))
def test_the_pairs_of_equal_texts_are_those_of_a_join(seed, count, other_count):
    left = frame_of(seed, count)["issuer"].dropna().reset_index(drop=True)
    right = frame_of(seed + 1, other_count)["issuer"].dropna().reset_index(drop=True)
    matches = left.reset_index().merge(right.reset_index(), on="issuer")
    assert sorted(zip(*pairs(left, right), strict=True)) == sorted(zip(matches.index_x, matches.index_y, strict=True))


@quick
@given(SEEDS, COUNTS, st.lists(st.sampled_from(["code", "issuer", "date", "count"]), min_size=1, unique=True))
def test_groups_equal_those_of_pandas(seed, count, keys):
    frame = frame_of(seed, count)
    rows = Rows.of(frame)
    ours = groups_by(rows, *keys)
    theirs = frame.groupby(keys, sort=False, dropna=False)
    assert ours.of_row.tolist() == theirs.ngroup().tolist()
    assert ours.sizes().tolist() == theirs.size().tolist()
    for name in ("sum", "mean", "median", "min", "max"):
        np.testing.assert_allclose(getattr(ours, name)(rows["price"]), theirs["price"].agg(name), rtol=1e-15)
    assert first_of_each(rows, *keys).labels.tolist() == frame.drop_duplicates(keys).index.tolist()
    assert last_of_each(rows, *keys).labels.tolist() == frame.drop_duplicates(keys, keep="last").index.tolist()
    first_rows = frame.reset_index().groupby(keys, dropna=False)["index"].transform("min")
    assert places_by(rows, rows, *keys).tolist() == first_rows.tolist()


@quick
@given(SEEDS, COUNTS, st.sampled_from([1, 3, 31]))
def test_rolling_medians_equal_those_of_pandas(seed, count, window):
    prices = frame_of(seed, count)["price"]
    expected = prices.rolling(window, center=True, min_periods=1).median()
    np.testing.assert_array_equal(rolling_medians(prices.to_numpy(copy=True), window), expected)


def test_rows_and_frames_cannot_change_each_other():
    frame = pd.DataFrame({"price": [1.0, 2.0]})
    rows = Rows.of(frame)
    frame.loc[0, "price"] = 5
    given_back = rows.frame()
    given_back.loc[1, "price"] = 6
    assert rows["price"].tolist() == [1, 2]
    with pytest.raises(ValueError, match="read-only"):
        rows["price"][0] = 7


def test_a_column_or_a_mask_of_another_length_is_refused():
    rows = Rows({"price": [1.0, 2.0]})
    with pytest.raises(ValueError, match="the column term has 3 cells, for 2 rows"):
        rows.assign(term=np.ones(3))
    with pytest.raises(ValueError, match="a mask of 1 cannot pick among 2 rows"):
        rows.where(np.array([True]))
