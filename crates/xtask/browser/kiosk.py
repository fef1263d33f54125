"""Takes the example kiosk page through its states in Chromium, from a real replay over each link.

Usage: kiosk.py LOOKCAM CLIP.y4m SITE.toml FOLDER

The replay is fed at the clip's own pace, again and again until the page has shown every state.
Chromium offers no pty as a serial port, so for Web Serial a stand-in port passes on the pty's bytes.
"""

import contextlib
import itertools
import json
import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from playwright.sync_api import Browser, Page, expect, sync_playwright

LOOKCAM, CLIP, SITE, FOLDER = (Path(word).resolve() for word in sys.argv[1:])
DEVICE = "00000000beef"
PATIENCE_S = 180
STORY = ["idle", "awake", "prompt", "idle"]
WATCH_STATES = """
window.states = [];
new MutationObserver(() => states.push(document.body.dataset.state))
  .observe(document, { subtree: true, attributeFilter: ["data-state"] });
"""
STAND_IN_PORT = """
window.written = [];
const port = {
  async open() {},
  async close() {},
  readable: new ReadableStream({
    start: (stream) => (window.arrive = (bytes) => stream.enqueue(Uint8Array.from(bytes))),
  }),
  writable: new WritableStream({ write: (bytes) => void written.push(...bytes) }),
};
const serial = { getPorts: async () => [], requestPort: async () => port };
Object.defineProperty(navigator, "serial", { value: serial });
"""


def wait_until(what: str, holds: Callable[[], object]) -> None:
    deadline = time.monotonic() + PATIENCE_S
    while not holds():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.02)


@contextlib.contextmanager
def running(*words: object, **options: Any) -> Iterator["subprocess.Popen[bytes]"]:
    quiet = os.environ | {"LOOKCAM_LOG": "error"}
    with subprocess.Popen([str(word) for word in words], env=quiet, **options) as process:
        try:
            yield process
        finally:
            process.terminate()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def read_clip() -> tuple[bytes, float, list[bytes]]:
    """Its header, the seconds of a frame, and its frames."""
    header, rest = CLIP.read_bytes().split(b"\n", 1)
    fields = {word[:1]: word[1:] for word in header.decode().split()}
    frames, seconds = map(int, fields["F"].split(":"))
    size = len("FRAME\n") + int(fields["W"]) * int(fields["H"]) * 3 // 2
    return header + b"\n", seconds / frames, [rest[at : at + size] for at in range(0, len(rest), size)]


def has_told_the_story(states: list[str]) -> bool:
    rest = iter(states)
    return all(state in rest for state in STORY)


def pass_bytes(page: Page, port: int) -> None:
    with contextlib.suppress(BlockingIOError):
        page.evaluate("(bytes) => arrive(bytes)", list(os.read(port, 4096)))
    os.write(port, bytes(page.evaluate("written.splice(0)")))


def replay(name: str, page: Page, link: str, tend: Callable[[], None] = lambda: None) -> None:
    config, out = FOLDER / f"{name}.toml", FOLDER / f"{name}.bin"
    config.write_text(
        f"{SITE.read_text()}\n[records]\ndevice = '{DEVICE}'\npresence = true\nplays = true\n{link}"
    )
    header, frame_s, frames = read_clip()
    expect(page.locator("#status")).to_contain_text("The camera cannot see")
    with running(
        LOOKCAM, "run", "--config", config, "--source", "-", "--out", out, stdin=subprocess.PIPE
    ) as camera:
        assert camera.stdin
        camera.stdin.write(header)
        for frame in itertools.islice(itertools.cycle(frames), round(PATIENCE_S / frame_s)):
            began = time.monotonic()
            camera.stdin.write(frame)
            tend()
            if has_told_the_story(page.evaluate("states")):
                break
            picture = FOLDER / f"{page.evaluate('document.body.dataset.state')}.png"
            if not picture.exists() and "in view" in page.inner_text("#status"):
                page.screenshot(path=picture, animations="disabled")
            time.sleep(max(0, began + frame_s - time.monotonic()))
        camera.stdin.close()
        assert camera.wait() == 0
    states = page.evaluate("states")
    assert has_told_the_story(states), f"{name}: the page went through {states}"
    lines = subprocess.check_output([LOOKCAM, "decode", out, "--strict", "--format", "jsonl"]).splitlines()
    plays = [record for record in map(json.loads, lines) if record["kind"] == "play"]
    assert any(play["creative"] == "Prompt" and play["present"] > 0 for play in plays), f"{name}: {plays}"
    print(f"{name}: the page went through {', '.join(states)}, and the camera counted {len(plays)} plays")


@contextlib.contextmanager
def kiosk(browser: Browser, *bridge_words: object, query: str = "", script: str = "") -> Iterator[Page]:
    words = [LOOKCAM, "bridge", *bridge_words, "--listen", "127.0.0.1:0"]
    with running(*words, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as bridge:
        assert bridge.stdout
        page, errors = browser.new_page(viewport={"width": 720, "height": 960}), []
        page.on("pageerror", lambda error: errors.append(str(error)))
        page.add_init_script(WATCH_STATES + script)
        page.goto(f"{bridge.stdout.readline().decode().strip()}?within=2.5{query}")
        yield page
        page.close()
        assert not errors, errors


@contextlib.contextmanager
def cable() -> Iterator[tuple[str, Path]]:
    """The lines of a camera's config for one end, and the other end."""
    ends = [FOLDER / "camera", FOLDER / "kiosk"]
    with running("socat", *(f"pty,raw,echo=0,link={end}" for end in ends)):
        wait_until("socat has made its ports", lambda: all(end.exists() for end in ends))
        yield f"[serial]\nport = '{ends[0]}'\n", ends[1]


def over_a_pty(browser: Browser) -> None:
    with cable() as (link, end), kiosk(browser, end) as page:
        replay("bridge-on-pty", page, link)
    # Here the bridge only serves the page's files.
    with cable() as (link, end), kiosk(browser, "-", query="&serial", script=STAND_IN_PORT) as page:
        page.click("#choose")
        port = os.open(end, os.O_RDWR | os.O_NONBLOCK | os.O_NOCTTY)
        replay("web-serial", page, link, lambda: pass_bytes(page, port))
        os.close(port)


def over_a_broker(browser: Browser) -> None:
    config, plain, web = FOLDER / "mosquitto.conf", free_port(), free_port()
    listeners = (
        f"listener {plain} 127.0.0.1\nlistener {web} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
    )
    config.write_text(f"allow_anonymous true\nlog_dest none\nset_tcp_nodelay true\n{listeners}\n")
    url = f"mqtt://127.0.0.1:{plain}"
    with running("mosquitto", "-c", config):
        wait_until("the broker listens", lambda: is_listening(plain) and is_listening(web))
        with kiosk(browser, url, "--device", DEVICE) as page:
            replay("bridge-on-broker", page, f"[mqtt]\nurl = '{url}'\n")
        with kiosk(browser, "-", query=f"&broker=ws://127.0.0.1:{web}&device={DEVICE}") as page:
            replay("mqtt-by-websocket", page, f"[mqtt]\nurl = '{url}'\n")


def main() -> None:
    expect.set_options(timeout=PATIENCE_S * 1000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=shutil.which("chromium"), timeout=PATIENCE_S * 1000
        )
        over_a_pty(browser)
        over_a_broker(browser)


if __name__ == "__main__":
    main()
