"""A retired setting is refused in a user's file, and still opens in what a home has stored."""

import json

import pytest

from valuation_core.errors import InputError
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pipeline.retired_settings import RETIRED
from valuation_core.publishing.upgrades.methodologies import archived_methodology


def nested(key):
    first, _, rest = key.partition(".")
    return {first: nested(rest) if rest else 1}


@pytest.mark.parametrize("key", RETIRED)
def test_a_retired_key_is_refused_with_its_successor_but_opens_in_an_announced_change(tmp_path, key):
    text = json.dumps(nested(key))
    (tmp_path / "settings.yaml").write_text(text)
    with pytest.raises(InputError, match=f"{key} is retired") as refusal:
        load_methodology(tmp_path)
    assert RETIRED[key] in str(refusal.value)
    assert load_methodology(changes=[{"settings.yaml": text}]) == load_methodology()


def test_an_archived_methodology_opens_with_a_retired_key():
    archived = load_methodology().model_dump(mode="json")
    archived["settings"]["ratings"]["least_notch_bp"] = 30
    assert archived_methodology(json.dumps(archived).encode()).settings == load_methodology().settings


@pytest.mark.parametrize(("book", "key"), [("swaps", "max_move_bp"), ("fx", "max_spot_move_pct")])
def test_a_retired_limit_of_swaps_or_fx_is_refused_by_name_and_opens_in_an_archive(tmp_path, book, key):
    archived = load_methodology().model_dump(mode="json")
    archived[book][key] = 10
    assert archived_methodology(json.dumps(archived).encode()).swaps == load_methodology().swaps
    (tmp_path / f"{book}.yaml").write_text(json.dumps(archived[book]))
    with pytest.raises(InputError, match=f"{key} is retired"):
        load_methodology(tmp_path)


def test_unit_weights_take_only_their_own_anchor(tmp_path):
    text = "curves: {weights: unit, anchor_weight: 7}"
    (tmp_path / "settings.yaml").write_text(text)
    with pytest.raises(InputError, match=r"set curves\.unit_anchor_weight"):
        load_methodology(tmp_path)
    assert load_methodology(changes=[{"settings.yaml": text}]).settings.curves.unit_anchor_weight == 7

    (tmp_path / "settings.yaml").write_text("curves: {weights: unit, anchor_weight: 7, unit_anchor_weight: 3}")
    assert load_methodology(tmp_path).settings.curves.unit_anchor_weight == 3


def test_a_new_announcement_may_not_have_a_retired_key(desk):
    desk.home.mkdir()
    file = desk.root / "settings.yaml"
    file.write_text("ratings: {least_notch_bp: 30, confirm_days: 4}")
    assert "is retired" in desk.do("announce", "change", file, "--reason", "a trial", expect=2).err
