import gc
import io
import json
import shutil
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple

import pytest
from hypothesis import settings

from emt.cli import main

gc.set_threshold(200_000)  # as the command does; compiling is quicker for it
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The manual's pages take longest, and would leave one worker on its own at the end."""
    items.sort(key=lambda item: item.path.name != "test_manual.py")


class Finished(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / ".cache"))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["emt", *map(str, arguments)])
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
            main()
        return Finished(ended.value.code or 0, out.getvalue(), err.getvalue())

    return run


@pytest.fixture(scope="module")
def browser():
    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs Chromium")
    from playwright.sync_api import sync_playwright

    # Playwright keeps an event loop running in its thread, so it must end before the next module.
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def page(browser):
    """A page that must raise no error, and ask for nothing but from this machine."""
    page = browser.new_page(viewport={"width": 1500, "height": 900})
    page.set_default_timeout(120_000)  # a first run compiles
    errors, addresses = [], []
    page.on("pageerror", lambda error: errors.append(error.message))
    page.on("dialog", lambda dialog: (errors.append(dialog.message), dialog.dismiss()))
    page.on("request", lambda request: addresses.append(request.url))
    yield page
    page.close()
    assert not errors
    assert all(
        url.startswith(("file:", "data:", "blob:", "http://127.0.0.1:")) for url in addresses
    )
