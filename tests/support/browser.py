"""Headless Chromium, from the PATH or from TEST_CHROMIUM."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

CHROMIUM = (
    os.environ.get("TEST_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
)
QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=QUIET)
        yield browser
        browser.close()


def watched_page(browser, **options):
    """A page whose `errors` collects what its console would show in red."""
    page = browser.new_page(**{"viewport": {"width": 1440, "height": 900}} | options)
    page.errors, page.may_be_missing = [], set()

    def note(message):
        url = message.location["url"]
        excused = "404" in message.text and url.partition("?")[0].endswith(
            tuple(page.may_be_missing)
        )
        if message.type == "error" and not excused:
            page.errors.append(f"{message.text} ({url})")

    page.on("console", note)
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.set_default_timeout(15_000)
    return page


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def figure(page, name):
    return page.locator("#figures div", has_text=name).locator("dd")


def lit_links(page):
    return sorted(
        page.locator(".link.lit").evaluate_all("all => all.map(each => each.dataset.link)")
    )
