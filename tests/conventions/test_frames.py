import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from valuation_core.runtime.frames import may_contain, places, rows_by, rows_of_any

TEXTS = st.lists(st.sampled_from(["a", "b", "债", "", None]), max_size=6)


@pytest.mark.parametrize("fillers", [0, 3000])
@settings(max_examples=50, deadline=None, derandomize=True)
@given(texts=TEXTS, others=TEXTS)
def test_a_text_is_found_at_its_first_place_among_few_others_or_many(fillers, texts, others):
    others = ["filler"] * fillers + others
    expected = [others.index(text) if text in others else -1 for text in texts]
    assert places(pd.Series(texts, dtype="str"), pd.Series(others, dtype="str")).tolist() == expected


_WORDS = st.lists(st.sampled_from(["a", "b", "国债", "1,5", "", None]), max_size=30)


@given(_WORDS, _WORDS)
def test_rows_are_grouped_as_pandas_groups_them(first, second):
    frame = pd.DataFrame(list(zip(first, second, strict=False)), columns=["one", "other"], dtype="str")
    rows = rows_by(frame["one"])
    assert {word: list(at) for word, at in rows.items()} == {
        word: list(at) for word, at in frame.groupby("one").indices.items()
    }
    assert list(rows_of_any(rows, ["b", "a", "c"])) == list(frame.index[frame["one"].isin(["a", "b"])])


@given(_WORDS, _WORDS)
def test_a_column_may_contain_just_the_marks_that_it_has(first, second):
    texts = pd.concat([pd.Series(first, dtype="str"), pd.Series(second, dtype="str")])
    assert may_contain(texts, "债", ",") == texts.str.contains("[债,]").any()
