import re
from datetime import date

from fastapi.testclient import TestClient

DAYS = [date(2024, 8, day) for day in (28, 29, 30)]
HOSTILE = "=1+1<img src=x onerror=alert(1)>'\"&"


class Browser(TestClient):
    """A client that reads English, and posts a form with the token of the page that has it."""

    def __init__(self, app, **headers):
        super().__init__(app, headers={"accept-language": "en", **headers})

    def submit(self, page, path=None, files=None, headers=None, **fields):
        token = re.search(r'name="token" value="(.+?)"', self.get(page).text)[1]
        return self.post(path or page, data=fields | {"token": token}, files=files, headers=headers)

    def links(self, path):
        """Of the page's own content."""
        main = self.get(path).text.partition("<main>")[2]
        return [href.replace("&amp;", "&") for href in re.findall(r'href="([^"]+)"', main)]
