"""What the checks of the set-up page and the audit share."""

import contextlib
import os
import re
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import Browser, Locator, Page, expect, sync_playwright

SCREENS = {"laptop": (1280, 800), "phone": (390, 844)}
# Only a failing check waits this long.
PATIENCE_MS = 120_000
# A second press on one spot within 600 ms is taken for a double tap.
DOUBLE_TAP_MS = 650
SCAN = """async () => (await axe.run()).violations
    .filter(({ impact }) => impact === 'serious' || impact === 'critical')
    .map(({ id, nodes }) => `${id}: ${nodes.map(({ target }) => target)}`)"""


@contextlib.contextmanager
def chromium() -> Iterator[Browser]:
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])


@contextlib.contextmanager
def running(words: list[str], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """A lookcam that meets no service but one in `folder`."""
    settings = os.environ | {"LOOKCAM_LOG": "error", "LOOKCAM_RUNTIME_DIR": str(folder / "run")}
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=settings) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def opened(browser: Browser, screen: str, aim: subprocess.Popen[bytes]) -> Iterator[Page]:
    """The address that `aim` prints. The phone is American, so it works in inches."""
    assert aim.stdout
    width, height = SCREENS[screen]
    is_phone = screen == "phone"
    with browser.new_context(
        viewport={"width": width, "height": height},
        has_touch=is_phone,
        is_mobile=is_phone,
        locale="en-US" if is_phone else "en-GB",
    ) as context:
        context.add_init_script(path=os.environ["AXE_SCRIPT"])
        page, errors = context.new_page(), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.goto(aim.stdout.readline().decode().strip())
        yield page
        assert not errors, errors


def inspect(page: Page, screenshot: Path) -> None:
    """The page fits its width, and axe-core finds nothing serious."""
    page.screenshot(path=screenshot.with_suffix(".png"))
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"], screenshot
    violations = page.evaluate(SCAN)
    assert not violations, (screenshot, violations)


def field(page: Page, label: str) -> Locator:
    return page.get_by_label(label).filter(visible=True).first


def enter(page: Page, label: str, text: str) -> None:
    field(page, label).click()
    page.keyboard.press("Control+A")
    page.keyboard.press("Delete")
    page.keyboard.type(text)
    page.keyboard.press("Tab")


def press(page: Page, name: str, times: int = 1) -> None:
    button = page.get_by_role("button", name=re.compile(f"^(. )?{name}")).first
    is_guarded = button.get_attribute("data-once") is not None
    button.click(click_count=times, delay=40 * (times - 1))
    page.wait_for_timeout(DOUBLE_TAP_MS * is_guarded)
