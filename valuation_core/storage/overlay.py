"""A store that reads through to another and keeps its own writes apart, for rehearsing runs."""

from valuation_core.storage.objects import Content, ObjectStore


class OverlayStore:
    """What is written goes to a ``folder`` of the ``own`` store, which may be the one ``under`` it."""

    def __init__(self, own: ObjectStore, folder: str, under: ObjectStore) -> None:
        self._own = own
        self._prefix = f"{folder}/"
        self._under = under

    def put(self, key: str, content: bytes) -> None:
        self._own.put(self._prefix + key, content)

    def create(self, key: str, content: Content) -> bool:
        return self._own.create(self._prefix + key, content)

    def remove_folder(self, folder: str) -> None:
        self._own.remove_folder(self._prefix + folder)

    def location(self, key: str) -> str:
        return self._under.location(key)

    def link(self, key: str) -> str:
        return self._under.link(key)

    def get(self, key: str) -> bytes | None:
        content = self._own.get(self._prefix + key)
        return self._under.get(key) if content is None else content

    def content(self, key: str) -> Content | None:
        content = self._own.content(self._prefix + key)
        return self._under.content(key) if content is None else content

    def children(self, folder: str) -> list[str]:
        return sorted({*self._own.children((self._prefix + folder).rstrip("/")), *self._under.children(folder)})

    def keys(self, folder: str) -> list[str]:
        own = (key.removeprefix(self._prefix) for key in self._own.keys(self._prefix + folder))
        return sorted({*own, *self._under.keys(folder)})
