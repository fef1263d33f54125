"""Audits a running service in Chromium, with taps from a clip's truth, and leaves screenshots.

Usage: audit.py LOOKCAM CLIP_FOLDER FOLDER

The page is opened as an installer with only a phone would: by a key on the card. The clip goes to the
service through a pipe, which waits at each tap, so the check is quicker than the clip and never late.
"""

import contextlib
import csv
import json
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from browsing import PATIENCE_MS, chromium, enter, inspect, opened, press, running
from playwright.sync_api import Browser, Page, expect

LOOKCAM, CLIP, FOLDER = (Path(word).resolve() for word in sys.argv[1:])
FPS = json.loads((CLIP / "clip.json").read_text())["fps"]
KEY = "Seven red kiosks"
# How long a person takes to notice and tap.
REACTION_S = 0.7
HALF_COVERED = "drawbox=w=iw/2:color=0x303030:t=fill"


def true_taps(skips_every: int) -> list[tuple[int, str]]:
    """The frame and the button of each tap."""
    first: dict[tuple[str, str], int] = {}
    with (CLIP / "truth.csv").open() as file:
        for row in csv.DictReader(file):
            if row["ignore"] != "1":
                for button in ["Passed", "Looked"] if row["target"] else ["Passed"]:
                    first.setdefault((row["id"], button), int(row["frame"]) + round(REACTION_S * FPS))
    people = [person for person, button in first if button == "Passed"]
    skipped = people[skips_every - 1 :: skips_every] if skips_every else []
    return sorted((frame, button) for (person, button), frame in first.items() if person not in skipped)


class Camera:
    """Plays the clip over and over into a service, as far as it is told."""

    def __init__(self, video: IO[bytes], service: IO[bytes]) -> None:
        header = video.readline()
        width, height = (int(word[1:]) for word in header.split()[1:3])
        self.video, self.service, self.frames = video, service, 0
        self.frame_bytes = len(b"FRAME\n") + width * height * 3 // 2
        service.write(header)

    def play_to(self, frame: int) -> None:
        while self.frames < frame:
            self.service.write(self.video.read(self.frame_bytes))
            self.service.flush()
            self.frames += 1

    def play_until(self, page: Page, selector: str, step: int = 1) -> None:
        deadline = time.monotonic() + PATIENCE_MS / 1000
        while not page.locator(selector).is_visible():
            assert time.monotonic() < deadline, selector
            self.play_to(self.frames + step)
            page.wait_for_timeout(300)


@contextlib.contextmanager
def installed(browser: Browser, screen: str, name: str, damage: str) -> Iterator[tuple[Page, Camera]]:
    folder = FOLDER / name
    folder.mkdir()
    config = folder / "lookcam.toml"
    site = (CLIP / "site.toml").read_text().replace("[camera]", "[camera]\nsource = '-'")
    config.write_text(site + "[led]\nenabled = false\n[records]\nname = 'Door <b>'\n[outbox]\ndir = '.'\n")
    (folder / "lookcam-setup.txt").write_text(KEY)
    decode = ["ffmpeg", "-v", "quiet", "-nostdin", "-stream_loop", "3", "-i", str(CLIP / "clip.mp4")]
    decode += ["-vf", damage, "-pix_fmt", "yuv420p", "-f", "yuv4mpegpipe", "-"]
    aim = [str(LOOKCAM), "aim", "--card", f"--config={config}", "--listen=127.0.0.1:0"]
    serve = [str(LOOKCAM), "service", f"--config={config}"]
    with running(decode, folder) as video, running(serve, folder) as service:
        while not (folder / "run/private/tally.sock").exists():
            assert service.poll() is None
            time.sleep(0.1)
        assert video.stdout and service.stdin
        with running(aim, folder) as page_server, opened(browser, screen, page_server) as page:
            yield page, Camera(video.stdout, service.stdin)


def audit(page: Page, camera: Camera, name: str, taps: list[tuple[int, str]]) -> str:
    """Returns the text of the result."""
    enter(page, "The key", "not the key at all")
    press(page, "Open")
    expect(page.get_by_role("alert")).to_contain_text("not the key")
    inspect(page, FOLDER / f"{name}-door")
    enter(page, "The key", KEY.lower())
    press(page, "Open")
    camera.play_until(page, "#caption:has-text('frames a second')")
    expect(page.locator("#closes")).to_contain_text("The camera is counting")
    press(page, "Audit")
    press(page, "Start the audit")
    camera.play_until(page, "#tap-passer:enabled")
    for index, (frame, button) in enumerate(taps):
        camera.play_to(frame)
        page.wait_for_timeout(150)
        # The second tap has to wait in the phone.
        page.context.set_offline(index == 1)
        press(page, button)
        if index == 1:
            expect(page.locator("#offline")).to_contain_text("No connection")
            page.context.set_offline(False)
            expect(page.locator("#offline")).to_be_hidden()
        count = sum(other == button for _, other in taps[: index + 1])
        expect(page.get_by_role("button", name=button)).to_contain_text(f"{button} {count}")
    page.reload()
    expect(page.locator("#tapping")).to_be_visible()
    expect(page.locator("#view")).to_be_hidden()
    inspect(page, FOLDER / f"{name}-tapping")
    with (CLIP / "truth.csv").open() as file:
        camera.play_to(max(int(row["frame"]) for row in csv.DictReader(file)) + FPS)
    page.wait_for_timeout(150)
    page.once("dialog", lambda question: question.accept())
    press(page, "Show the result")
    camera.play_until(page, "#result", step=2 * FPS)
    page.locator("#result").scroll_into_view_if_needed()
    inspect(page, FOLDER / f"{name}-result")
    assert page.locator("b").count() == 0, "a name became markup"
    page.emulate_media(media="print")
    expect(page.locator("footer")).to_be_hidden()
    page.screenshot(path=FOLDER / f"{name}-print.png")
    return page.locator("#result").inner_text()


def main() -> None:
    cases = [
        ("true", "phone", 0, "null", ["The counts agree"]),
        ("untapped", "laptop", 5, "null", ["The counts differ", "whom you did not tap"]),
        ("covered", "phone", 0, HALF_COVERED, ["✗ Part of the view is covered", "about 50"]),
    ]
    with chromium() as browser:
        for name, screen, skips_every, damage, phrases in cases:
            with installed(browser, screen, f"audit-{name}", damage) as (page, camera):
                result = audit(page, camera, f"{screen}-audit-{name}", true_taps(skips_every))
            rows = [row for row in result.splitlines() if row.startswith(("✓", "✗", "Passers", "Watchers"))]
            print(f"{name}:", *rows, sep="\n  ")
            assert all(phrase in result for phrase in phrases), result


if __name__ == "__main__":
    main()
