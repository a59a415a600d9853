"""The files that come with a complaint or a research post."""

import re
from collections.abc import Mapping

from valuation_core.publishing.catalogue import sha256
from valuation_core.storage.objects import ObjectStore

_LONGEST_NAME = 60  # characters, of which Chinese ones take three bytes in a file system's 255
_PREFIX = "file-"  # so that no name is a dot or two


def keep(store: ObjectStore, folder: str, files: Mapping[str, bytes]) -> list[str]:
    """Give each file's key, of plain characters. Names that differ only in other characters are numbered."""
    keys: dict[str, str] = {}
    for place, (name, content) in enumerate(files.items(), 1):
        plain = re.sub(r"[^0-9A-Za-z.一-鿿-]", "_", name)[-_LONGEST_NAME:]
        while plain in keys:
            plain = f"{place}_{plain}"
        keys[plain] = f"{folder}/{sha256(content)}/{_PREFIX}{plain}"
        store.create(keys[plain], content)
    return list(keys.values())


def file_name(key: str) -> str:
    return key.rpartition("/")[2].removeprefix(_PREFIX)
