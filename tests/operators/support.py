"""What an operator does on a page, and reads from it."""


def press(page, button, within=None):
    """Returns once the next page has come."""
    with page.expect_navigation() as navigation:
        (within or page).get_by_role("button", name=button, exact=True).click()
    return navigation.value


def follow(page, link):
    with page.expect_navigation() as navigation:
        page.get_by_role("main").get_by_role("link", name=link).click()
    return navigation.value


def fill(page, **values):
    """Each is the last field of its name, since the rows of a table above the form may have fields too."""
    for name, value in values.items():
        field = page.locator(f"[name={name}]:visible").last
        if field.evaluate("field => field.tagName") == "SELECT":
            field.select_option(str(value))
        else:
            field.fill(str(value))


def words(page):
    return page.locator("main").inner_text()


def row(page, text):
    return page.locator("tbody tr", has_text=text)


def cells(page, text):
    return row(page, text).locator("td").all_inner_texts()


def needs(page):
    """Open Today, and read each line that asks for a person."""
    page.goto("today")
    return page.locator("section", has_text="Needs a person").get_by_role("link").all_inner_texts()


def count(page, label):
    """Open Today, and read one of its tiles."""
    page.goto("today")
    return int(page.locator(".tile", has_text=label).locator("b").inner_text())


def subscribe(desk, *names):
    for name in names:
        desk.do("subscriptions", "add", name, "--email", f"{name}@example.com", "--product", "indices")
