"""Headless Chromium, which can reach nothing but this machine."""

import contextlib
import io
import shutil
import time
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import sync_playwright

_FLAGS = [
    "--enable-unsafe-swiftshader",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
_LOCAL = ("file:", "data:", "blob:", "http://127.0.0.1:", "ws://127.0.0.1:")


@contextlib.contextmanager
def open_page(width=900, height=500):
    """A page, which must have had no script error and asked for nothing from elsewhere."""
    with sync_playwright() as playwright:
        names = ("chromium", "chromium-browser", "google-chrome")
        program = next(filter(None, map(shutil.which, names)), None)
        if program is None and not Path(playwright.chromium.executable_path).exists():
            pytest.fail("no browser: run `apt install chromium` or `playwright install chromium`")
        browser = playwright.chromium.launch(executable_path=program, args=_FLAGS)
        page = browser.new_page(viewport={"width": width, "height": height})
        page.set_default_timeout(120_000)
        errors, requests = [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: requests.append(request.url))
        page.on("websocket", lambda socket: requests.append(socket.url))
        yield page
        browser.close()
        assert not errors
        assert [url for url in requests if not url.startswith(_LOCAL)] == []


def wait_for_picture(page, condition, timeout=120):
    """Take screenshots until one meets the condition, and return it as rows of RGB."""
    deadline = time.monotonic() + timeout
    while not condition(picture := np.asarray(Image.open(io.BytesIO(page.screenshot())))):
        assert time.monotonic() < deadline, f"the page did not show it within {timeout} s"
        page.wait_for_timeout(200)
    return picture
