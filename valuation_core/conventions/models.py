"""The valuation models (估值模型), each with the traits that the rest of the platform asks about.

A member is plain text to pandas, Arrow, NumPy and JSON, so ``valuations["model"] == Model.TREE`` selects rows.
"""

from enum import StrEnum
from typing import NamedTuple, Self

from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES, PROTECTION_TYPES, SECURITISED_TYPES


class ModelTraits(NamedTuple):
    english: str
    chinese: str
    # The bond is valued at a spread over a curve. So it has a spread and a BPV, and it may enter an index.
    on_curve: bool
    has_yield: bool = True
    # The model values every bond of these types, whatever its other terms are.
    bond_types: tuple[str, ...] = ()


class Model(StrEnum):
    """Each value is the word that is published in the ``model`` column."""

    traits: ModelTraits

    def __new__(cls, word: str, traits: ModelTraits | None = None) -> Self:
        """Declare a member. ``traits`` has a default only so that type checkers accept the look-up ``Model("dcf")``."""
        if traits is None:
            raise TypeError(f"the model {word} must declare its traits")
        member = str.__new__(cls, word)
        member._value_ = word
        member.traits = traits
        return member

    DCF = "dcf", ModelTraits("Discounted cash flows", "现金流贴现", on_curve=True)
    FLOATER = "floater", ModelTraits("Floating rate", "浮息", on_curve=True)
    TREE = "tree", ModelTraits("Binomial tree", "二叉树", on_curve=True)
    ABS = "abs", ModelTraits("Securitised tranche", "资产支持", on_curve=True, bond_types=SECURITISED_TYPES)
    CRMW = "crmw", ModelTraits("Credit protection", "信用保护", on_curve=False, bond_types=PROTECTION_TYPES)
    CONVERTIBLE = (
        "convertible",
        ModelTraits("Convertible", "可转债", on_curve=False, has_yield=False, bond_types=EQUITY_LINKED_TYPES),
    )
    DEFAULT = "default", ModelTraits("Recovery in default", "违约", on_curve=False, has_yield=False)


ON_CURVE_MODELS = tuple(model for model in Model if model.traits.on_curve)
OFF_CURVE_MODELS = tuple(model for model in Model if not model.traits.on_curve)
MODELS_WITHOUT_YIELD = tuple(model for model in Model if not model.traits.has_yield)
