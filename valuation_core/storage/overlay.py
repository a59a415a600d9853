"""A store that reads through to another and keeps its own writes apart, for rehearsing runs."""

from valuation_core.storage.objects import Content, ObjectStore


class OverlayStore:
    def __init__(self, own: ObjectStore, under: ObjectStore) -> None:
        self._own = own
        self._under = under

    def put(self, key: str, content: bytes) -> None:
        self._own.put(key, content)

    def remove_folder(self, folder: str) -> None:
        self._own.remove_folder(folder)

    def location(self, key: str) -> str:
        return self._under.location(key)

    def link(self, key: str) -> str:
        return self._under.link(key)

    def get(self, key: str) -> bytes | None:
        content = self._own.get(key)
        return self._under.get(key) if content is None and not key.startswith("work/") else content

    def create(self, key: str, content: Content) -> bool:
        return self._own.create(key, content)

    def children(self, folder: str) -> list[str]:
        return sorted({*self._own.children(folder), *self._under.children(folder)})

    def keys(self, folder: str) -> list[str]:
        return sorted({*self._own.keys(folder), *self._under.keys(folder)})
