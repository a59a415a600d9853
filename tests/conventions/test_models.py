import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa

from valuation_core.conventions.models import OFF_CURVE_MODELS, Model
from valuation_core.valuation.methods.daily import OFF_CURVE_VALUERS


def test_a_model_is_found_by_its_published_word():
    assert Model("tree") is Model.TREE
    assert Model("tree").traits.chinese == "二叉树"
    assert pickle.loads(pickle.dumps(Model.TREE)) is Model.TREE


def test_models_are_plain_text_in_tables():
    words = pd.Series(["dcf", "crmw", None], dtype="str")
    assert (words == Model.DCF).tolist() == [True, False, False]
    assert words.isin(OFF_CURVE_MODELS).tolist() == [False, True, False]
    assert words.to_frame().assign(model=Model.ABS)["model"].dtype == words.dtype
    assert np.select([np.array([True, False])], [Model.FLOATER], Model.DCF).tolist() == ["floater", "dcf"]
    assert pa.array([Model.TREE]).to_pylist() == ["tree"]
    assert json.dumps(Model.DEFAULT) == '"default"'


def test_every_model_without_a_curve_has_a_function_that_values_it():
    assert set(OFF_CURVE_VALUERS) == set(OFF_CURVE_MODELS) - {Model.DEFAULT, Model.CONVERTIBLE}


def test_no_two_models_claim_one_bond_type():
    claimed = [bond_type for model in Model for bond_type in model.traits.bond_types]
    assert len(claimed) == len(set(claimed))
