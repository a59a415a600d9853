"""Our messages as a page words them, with the stored ones of the days that it shows, and with names for codes."""

import re
from collections.abc import Callable
from functools import cache, cached_property

from valuation_core.analysis.exports import published_methodology
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.upgrades.reading import stored_messages
from valuation_core.runtime.messages import Language, Message, Wording, catalogue
from valuation_core.schema.inputs import INPUTS
from valuation_core.schema.products import PRODUCTS
from valuation_core.web import words

_GAPS_OF_INDICES = ("index_code", "indices")  # elsewhere, a code that a curve has too is the curve's
# These gaps take a column's value, and so have that column's words.
_GAPS_OF_WORDS = {"method": "method", "basis": "basis", "model": "model", "kind": "kind"}
_SPACE_IN_CHINESE = re.compile(r"('[^']*')|(?<=[一-鿿)]) (?=[一-鿿])")  # the group keeps a user's quoted cell whole


class PageWording(Wording):
    def __init__(self, language: Language, days: Catalogue, day_shown: Callable[[], Manifest | None]) -> None:
        super().__init__(language)
        self._days = days
        self._day_shown = day_shown
        self._other_days: dict[str, Manifest] = {}
        self._readers: dict[str, Callable[[str], str]] = {}

    def of(self, text: str, gap: str = "") -> str:
        """A wording has spaces around a figure or a code, which a Chinese name in its place does not want."""
        worded = super().of(text, gap)
        return worded if worded is text or self.language == "en" else _SPACE_IN_CHINESE.sub(r"\1", worded)

    def consult(self, manifest: Manifest | None) -> None:
        """The page shows reasons or findings of this day too."""
        if manifest:
            self._other_days[manifest.digest] = manifest

    def stored(self, text: str) -> str:
        if " " not in text:
            return text
        for manifest in filter(None, [self._day, *self._other_days.values()]):
            if manifest.digest not in self._readers:
                self._readers[manifest.digest] = stored_messages(self._days, manifest)
            found = self._readers[manifest.digest](text)
            if isinstance(found, Message):
                return found
        return text

    def named(self, word: str, gap: str) -> str:
        if self.language == "en" or not word[:1].isalpha():
            return word
        if gap in _GAPS_OF_INDICES:
            return self.index_names.get(word, word)
        of_column = words.WORDS.get(_GAPS_OF_WORDS.get(gap, ""), {})
        name = of_column.get(word) or _names().get(word) or self.curve_names.get(word) or self.index_names.get(word)
        return name or (catalogue("zh").get(word, word) if word.islower() else word)

    @cached_property
    def curve_names(self) -> dict[str, str]:
        nodes = published_methodology(self._days, self._day).curves.nodes() if self._day else ()
        return {node.code: node.definition.name for node in nodes if node.definition}

    @cached_property
    def index_names(self) -> dict[str, str]:
        indices = published_methodology(self._days, self._day).indices if self._day else ()
        return {index.code: index.name for index in indices}

    @cached_property
    def _day(self) -> Manifest | None:
        return self._day_shown()


@cache
def _names() -> dict[str, str]:
    """The Chinese of each table and column. Where several have one name, the first feed's is taken."""
    tables = [*INPUTS.values(), *PRODUCTS.values()][::-1]
    columns = {column.name: column.chinese for table in tables for column in table.columns}
    return words.WORDS["price_source"] | columns | {table.name: table.chinese for table in tables}
