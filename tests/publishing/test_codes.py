import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from valuation_core.analysis.portfolios.bond_lists import plain_codes
from valuation_core.publishing.codes import CodeBook, split_codes

LISTINGS = [
    ("240210.IB", "interbank", "240210.IB", True),
    ("019547.SH", "sse", "160019.IB", True),
    ("160019.IB", "interbank", "160019.IB", True),
    ("149504.SH", "sse", "149504.SH", True),
    ("149504.SZ", "szse", "149504.SZ", True),
    ("110001.SH", "", "110001.SH", False),
    ("110001.IB", "interbank", "110001.IB", True),
    ("102281", "szse", "102281", True),
    ("0980123.IB", "interbank", "0980123.IB", True),
    ("980123.IB", "interbank", "980123.IB", True),
    ("XS2001.HK", "offshore", "XS2001.HK", True),
]
BOOK = CodeBook(pd.DataFrame(LISTINGS, columns=["bond_code", "market", "lead_code", "is_outstanding"]))


@pytest.mark.parametrize(
    ("asked", "ours"),
    [
        ("240210", "240210.IB"),
        (" 240210.ib ", "240210.IB"),
        ("２４０２１０．ＩＢ", "240210.IB"),
        ("'019547", "019547.SH"),
        ("019547.XSHG", "019547.SH"),
        ("19547", "019547.SH"),
        ("980123", "980123.IB"),
        ("0980123", "0980123.IB"),
        ("149504.sz", "149504.SZ"),
        ("102281.SZ", "102281"),
        ("110001", "110001.IB"),
        ("110001.SH", "110001.SH"),
        ("xs2001", "XS2001.HK"),
    ],
)
def test_a_code_is_found_however_it_is_written(asked, ours):
    assert BOOK.match([asked])["bond_code"].item() == ours


@pytest.mark.parametrize(
    ("asked", "cause", "words"),
    [
        ("149504", "ambiguous", "149504.SH or 149504.SZ"),
        ("240210.SH", "unknown", "the nearest is 240210.IB"),
        ("102281.IB", "unknown", "may be another bond"),
        ("0240210", "unknown", "no bond has this code"),
        ("", "unknown", "no bond has this code"),
    ],
)
def test_a_code_that_may_be_another_bond_finds_none(asked, cause, words):
    match = BOOK.match([asked]).iloc[0]
    assert pd.isna(match["bond_code"])
    assert match["cause"] == cause
    assert words in match["reason"]


@given(st.lists(st.sampled_from([listing[0] for listing in LISTINGS])), st.sampled_from([str.lower, str.upper]))
def test_our_own_codes_find_themselves_in_order_and_in_any_case(codes, case):
    assert BOOK.match(map(case, codes))["bond_code"].tolist() == codes


def test_a_pasted_list_is_split_at_any_separator():
    assert split_codes("A1，b2\r\nC3\tD4、A1; E5") == ["A1", "b2", "C3", "D4", "E5"]


def test_only_a_file_of_nothing_but_codes_needs_no_header():
    assert plain_codes('"240210.IB"\r\n\r\n019547\r\n'.encode("utf-16")) == ["240210.IB", "019547"]
    assert plain_codes(b"240210.IB, 019547") == ["240210.IB", "019547"]
    assert plain_codes(b"bond_code\n240210.IB\n") is None
    assert plain_codes(b"240210.IB,5000\n019547,3000\n") is None
