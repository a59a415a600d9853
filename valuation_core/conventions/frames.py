"""What pandas does too slowly for a hundred thousand bonds."""

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc


def among(texts: pd.Series, others: pd.Series | pd.Index) -> pd.Series:
    """``texts.isin(others)``, without making a Python object of each of the others."""
    texts_array, others_array = (pa.array(values.astype("str"), pa.large_string()) for values in (texts, others))
    return pd.Series(pc.is_in(texts_array, others_array).to_numpy(zero_copy_only=False), texts.index)
