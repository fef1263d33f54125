"""Drives the set-up page in Chromium, by pointer and keyboard alone, and leaves screenshots.

Usage: set_up.py LOOKCAM CLIP STILL.y4m FOLDER

CLIP is passers-1, whose display is 1.0 by 0.8 m with the camera 0.1 m above it. STILL ends on a frame
in which someone looks at the display. A config for each screen is left in FOLDER, as SCREEN.toml.
"""

import contextlib
import socket
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

from browsing import SCREENS, chromium, enter, field, inspect, opened, press, running
from playwright.sync_api import Browser, Page, expect

LOOKCAM, CLIP, STILL, FOLDER = (Path(word).resolve() for word in sys.argv[1:])
MARKUP = "<img src=x> & co"
TRUE_SITE = (
    "[camera]\nheight_m = 1.7\npitch_down_deg = 8\n"
    "[[target]]\nname = '<b>ad</b>'\ncentre_m = [0, 1.2, 0]\nsize_m = [1, 0.8]\n"
)


@contextlib.contextmanager
def aiming(browser: Browser, screen: str, config: Path, *flags: str, video: bytes = b"") -> Iterator[Page]:
    """The page of a lookcam that plays CLIP or, given `video`, stops on its last frame."""
    source = "-" if video else str(CLIP)
    words = [str(LOOKCAM), "aim", f"--config={config}", f"--source={source}", "--listen=127.0.0.1:0", *flags]
    with running(words, FOLDER) as aim, opened(browser, screen, aim) as page:
        assert aim.stdin
        aim.stdin.write(video)
        aim.stdin.flush()
        expect(page.locator("#caption")).to_contain_text("frames a second")
        yield page


def choose(page: Page, label: str, option: str) -> None:
    """By typing its first letters, as on a closed list."""
    field(page, label).focus()
    page.keyboard.type(option, delay=30)
    page.keyboard.press("Tab")
    expect(field(page, label).locator("option:checked")).to_contain_text(option)


def drag(page: Page, canvas: str, start: tuple[float, float], end: tuple[float, float]) -> None:
    """Between two points given as shares of the canvas: with a finger on a phone, or else with the mouse."""
    if not page.locator(canvas).is_visible():
        page.locator("#flip").click()
    box = page.locator(canvas).bounding_box()
    x0, x1 = (box["x"] + x * box["width"] for x, _ in (start, end))
    y0, y1 = (box["y"] + y * box["height"] for _, y in (start, end))
    if page.viewport_size["width"] == SCREENS["phone"][0]:
        screen = page.context.new_cdp_session(page)
        for kind, points in ("touchStart", [(x0, y0)]), ("touchMove", [(x1, y1)]), ("touchEnd", []):
            touches = [{"x": x, "y": y} for x, y in points]
            screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": touches})
    else:
        page.mouse.move(x0, y0)
        page.mouse.down()
        page.mouse.move(x1, y1, steps=4)
        page.mouse.up()


def aim_camera(page: Page, screen: str) -> None:
    expect(page.locator("#saved")).to_have_text("There is no config yet.")
    press(page, "Check")
    press(page, "Finish")
    expect(page.locator("#refusal")).to_contain_text("There is no config yet")
    press(page, "Camera")
    choose(page, "Turn the picture", "90° c")
    expect(page.locator("#caption")).to_contain_text("360×640")
    expect(field(page, "Angle of view")).to_have_value("40.1")
    choose(page, "Turn the picture", "not")
    expect(page.locator("#caption")).to_contain_text("640×360")
    page.context.set_offline(True)
    enter(page, "Angle of view", "66.5")
    expect(page.locator("#offline")).to_contain_text("No connection")
    page.context.set_offline(False)
    expect(page.locator("#offline")).to_be_hidden()
    enter(page, "Angle of view", "66")
    expect(page.locator("[aria-invalid]")).to_have_count(0)
    inspect(page, FOLDER / f"{screen}-1-camera")


def measure(page: Page, screen: str) -> None:
    enter(page, "Height of the lens", "1700")
    limits = "0.2 to 20 m" if screen == "laptop" else "7.9 to 787.4 in"
    expect(page.locator("#mounting .mistake")).to_contain_text(f"The height must be from {limits}")
    press(page, "Save")
    expect(page.locator("#refusal")).to_contain_text("Correct the marked field")
    inspect(page, FOLDER / f"{screen}-2-mistake")
    press(page, "Measure")
    page.reload()
    expect(page.locator("#measured")).to_contain_text("That is rough")
    expect(field(page, "Pitch")).to_have_value("")
    inspect(page, FOLDER / f"{screen}-2-mounting")
    press(page, "Use this rough estimate")
    expect(field(page, "Pitch")).not_to_have_value("")
    expect(page.get_by_role("button", name="Mounting")).to_contain_text("✓")


def place_display(page: Page, screen: str) -> None:
    diagonal, gap, other_height = ("128", "10", "2.9") if screen == "laptop" else ("50.4", "4", "114")
    enter(page, "Diagonal", diagonal)
    expect(field(page, "Shape")).to_have_value("16:9")
    choose(page, "Shape", "5:4")
    choose(page, "The camera sits", "above")
    enter(page, "Gap from lens", gap)
    for _ in range(2):
        press(page, "Add a display")
    press(page, "Remove this one", times=2)
    expect(page.locator("#which option")).to_have_count(2)
    choose(page, "Display to set up", "display")
    press(page, "Remove this one")
    press(page, "Save")
    page.reload()
    press(page, "Mounting")
    expect(field(page, "Height of the lens")).not_to_have_value("")
    for height in other_height, field(page, "Height of the lens").input_value():
        press(page, "Mounting")
        enter(page, "Height of the lens", height)
        expect(page.locator("#saved")).to_have_text("Not saved yet.")
        press(page, "Display")
        expect(field(page, "Gap from lens")).to_have_value(gap)
    inspect(page, FOLDER / f"{screen}-3-display")


def draw_zones(page: Page, screen: str) -> None:
    drag(page, "#plan", (0.35, 0.72), (0.62, 0.5))
    press(page, "Draw")
    drag(page, "#plan", (0.35, 0.5), (0.62, 0.72))
    page.get_by_role("group", name="Zone 1").get_by_label("Name").click(click_count=3)
    page.keyboard.type(MARKUP + "\t")
    expect(page.get_by_role("group", name="Zone")).to_have_count(1)
    press(page, "Draw")
    drag(page, "#view", (0.55, 0.8), (0.9, 0.97))
    expect(page.get_by_role("group", name="Zone 2")).to_be_visible()
    choose(page, "What to draw", "a region to")
    press(page, "Draw")
    drag(page, "#view", (0.02, 0.01), (0.2, 0.12))
    page.get_by_role("button", name="Remove region 1").scroll_into_view_if_needed()
    expect(page.locator("#view")).to_be_in_viewport(ratio=0.99)
    inspect(page, FOLDER / f"{screen}-4-zones")
    press(page, "Remove zone 2", times=2)


def test_link(page: Page, screen: str) -> None:
    with socket.socket() as closed, broker() as port:
        closed.bind(("127.0.0.1", 0))
        enter(page, "Broker", f"mqtt://127.0.0.1:{closed.getsockname()[1]}")
        press(page, "Test the link")
        expect(page.locator("#tested")).to_contain_text("✗ mqtt://127.0.0.1")
        expect(page.locator("#tested")).not_to_contain_text("os error")
        press(page, "Save")
        enter(page, "Broker", f"mqtt://127.0.0.1:{port}")
        press(page, "Test the link")
        expect(page.locator("#tested")).to_contain_text("✓ mqtt://127.0.0.1")
    inspect(page, FOLDER / f"{screen}-5-link")
    press(page, "Discard", times=2)
    expect(page.locator("#tested")).to_be_empty()
    expect(field(page, "Broker")).not_to_have_value("")


def undo_and_finish(page: Page, screen: str, config: Path) -> None:
    expect(page.locator("#checks")).to_contain_text("A look at ad was seen")
    inspect(page, FOLDER / f"{screen}-6-check")
    config.write_text(config.read_text() + "\n[audience]\nwithin_m = 15.24\n")
    expect(page.locator("[data-key='audience.within_m']")).not_to_have_value("")
    for change in "goes.", "comes back.":
        press(page, "Undo save", times=2)
        expect(page.locator("#undoing")).to_contain_text(f"Zone “{MARKUP}” {change}")
        inspect(page, FOLDER / f"{screen}-7-undo")
        press(page, "Undo it", times=2)
        expect(page.locator("#undone")).to_contain_text(change)
        assert "15.24" in config.read_text()
    press(page, "Finish")
    expect(page.locator("#farewell")).to_contain_text("service is not running")


def set_up(page: Page, screen: str, config: Path) -> None:
    for step in aim_camera, measure, place_display, draw_zones, test_link:
        step(page, screen)
        press(page, "Next")
    undo_and_finish(page, screen, config)
    saved = tomllib.loads(config.read_text())
    assert [zone["name"] for zone in saved["zone"]] == [MARKUP], saved
    [region] = saved["region"]
    edges = zip(region["x"] + region["y"], (0.02, 0.2, 0.01, 0.12), strict=True)
    assert region["kind"] == "ignore" and all(abs(found - drawn) < 0.01 for found, drawn in edges), saved


@contextlib.contextmanager
def broker() -> Iterator[int]:
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = free.getsockname()[1]
    with subprocess.Popen(["mosquitto", "-p", str(port)], stderr=subprocess.DEVNULL) as mosquitto:
        try:
            while mosquitto.poll() is None:
                with socket.socket() as knock:
                    if knock.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.1)
            yield port
        finally:
            mosquitto.kill()


def check_verdicts(browser: Browser) -> None:
    zone = "[[zone]]\nname = 'till'\naudience = true\nx_m = [-2.2, -0.9]\nz_m = [3.2, 4.4]\n"
    fisheye = TRUE_SITE.replace("[camera]", "[camera]\nhfov_deg = 120")
    cases = [
        ("right", TRUE_SITE, ["✓ Heads are big enough", "Looks at <b>ad</b>", "Silhouettes only"]),
        ("picture", TRUE_SITE, ["✓ Heads are big enough", "the camera's picture", "Eyes are read up to"]),
        ("pitch-high", TRUE_SITE.replace("= 8", "= 30"), ["✗ By this height and pitch"]),
        ("pitch-low", TRUE_SITE.replace("= 8", "= -14"), ["✗ By this height and pitch"]),
        ("outside", TRUE_SITE + zone, ["Not counted here: outside the audience's zones"]),
        ("fisheye", fisheye, ["Heads are read well up to 3 m"]),
    ]
    for name, text, phrases in cases:
        config = FOLDER / "verdict.toml"
        config.write_text(text)
        flags = ["--picture"] if name == "picture" else []
        with aiming(browser, "laptop", config, *flags, video=STILL.read_bytes()) as page:
            for phrase in phrases:
                expect(page.locator("main")).to_contain_text(phrase)
            assert page.locator("b, img").count() == 0, "a name became markup"
            page.screenshot(path=FOLDER / f"verdict-{name}.png")


def main() -> None:
    with chromium() as browser:
        for screen in SCREENS:
            config = FOLDER / f"{screen}.toml"
            with aiming(browser, screen, config) as page:
                set_up(page, screen, config)
        check_verdicts(browser)


if __name__ == "__main__":
    main()
