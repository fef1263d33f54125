"""Scenes of cut-out people with the troubles that plain streets lack, for fitting who is who and who is real.

People wander, turn and run, often in like clothes and uneven light. Round them are leaves, things that
move, posters and screens. In a close scene, people stand at the camera as at a webcam or a kiosk.
"""

import json
import math
import subprocess
from dataclasses import dataclass, field
from pathlib import Path
from random import Random
from typing import Any

import cv2
import numpy as np
from streets import ABOUT, CREDIT, SECONDS, SITE, Camera, Walker, collides, compose, encoder_command

FORMATS = [(640, 480, 25), (640, 360, 15), (640, 360, 25), (640, 480, 8), (640, 360, 12)]
Box = tuple[int, int, int, int]


@dataclass
class Wanderer(Walker):
    """At `turn_s` they take another velocity, and show their other side."""

    turn_s: float = math.inf
    turned: tuple[float, float] = (0, 0)
    restlessness: float = 0
    light: Any = field(default_factory=lambda: np.zeros(3))

    def at(self, time_s: float) -> tuple[float, float]:
        x_m, z_m = super().at(min(time_s, self.turn_s))
        since_s = max(time_s - self.turn_s, 0)
        drift = self.restlessness * (math.sin(0.7 * time_s + self.phase) + math.sin(1.9 * time_s) / 2)
        return x_m + self.turned[0] * since_s + drift, z_m + self.turned[1] * since_s

    def draw(self, camera: Camera, time_s: float) -> tuple[int, int, Any]:
        left, top, picture = super().draw(camera, time_s)
        turning = np.clip((time_s - self.turn_s) / 0.5, 0, 1)
        picture = picture * (1 - turning) + picture[:, ::-1] * turning if turning else picture
        # Sun and shade lie across the floor, and a coat looks different as its wearer turns.
        shade = math.sin(self.at(time_s)[0] * 1.3) + math.sin(time_s * 0.9 + self.phase) * 0.6
        rows = np.linspace(0, 7, len(picture), dtype=np.float32)[:, None, None]
        gain = np.exp(self.light * (shade + np.sin(rows + time_s * 0.8 + self.phase) * 0.5))
        picture[..., :3] = np.minimum(picture[..., :3] * gain, 255 * picture[..., 3:])
        return left, top, picture


def dressed(picture: Any, drabness: float, random: Random) -> Any:
    """In winter, nearly everyone wears the same dark coat."""
    picture = picture[:, :: random.choice((1, -1))].copy()
    clothes = picture[len(picture) // 6 :, :, :3]
    grey = clothes.mean(axis=2, keepdims=True)
    drab = drabness * random.uniform(0.6, 1)
    clothes[:] = clothes * (1 - drab) + np.minimum(grey, 30 + grey * 0.2) * drab
    return picture


def wanderers(camera: Camera, pictures: list[Any], wanted: int, random: Random) -> list[Walker]:
    near_m = max(camera.focal_px * camera.height_m / (1.25 * camera.height - camera.horizon_px), 2.6)
    far_m = max(camera.focal_px * 1.7 / (0.13 * camera.height), 1.7 * near_m)
    drabness, unevenness = random.choice((0, 0.5, 0.9)), random.uniform(0.03, 0.25)
    walkers: list[Walker] = []
    for _ in range(900):
        z_m = random.choice((1 / random.uniform(1 / far_m, 1 / near_m), random.uniform(near_m, far_m)))
        side = random.choice([random.uniform(-0.45, 0.45)] * 5 + [random.choice((-0.47, 0.47))])
        heading = random.choice((0, math.pi)) + random.gauss(0, random.choice((0.15, 1.0, 2.0)))
        speed = random.choice([random.uniform(0.5, 1.6)] * 9 + [random.uniform(2.5, 4)])
        time_s = random.uniform(0, SECONDS)
        stands_from_start = 0, random.uniform(6, 2 * SECONDS)
        time_s, pause_s = random.choice([(time_s, 0)] * 5 + [(time_s, 4), stands_from_start])
        turn_s = random.choice((math.inf, time_s + pause_s + random.uniform(0, 2)))
        turned = heading + random.gauss(0, 1.5)
        group: list[Walker] = [
            Wanderer(
                dressed(random.choice(pictures), drabness, random),
                random.uniform(1.5, 1.9),
                (side * camera.width * z_m / camera.focal_px + 0.55 * index, z_m + 0.3 * index * depth),
                (speed * math.cos(heading), speed * math.sin(heading)),
                time_s,
                pause_s,
                random.uniform(0, 2 * math.pi),
                turn_s,
                (speed * math.cos(turned), speed * math.sin(turned)),
                random.uniform(0, 0.07),
                np.float32([random.uniform(0.85, 1.15) * unevenness for _ in range(3)]),
            )
            for depth in [random.choice((-1, 1))]
            for index in range(random.choice((1, 1, 2, 2, 3)))
        ]
        if not any(collides(new, walkers, camera) for new in group):
            walkers += group
        if len(walkers) >= wanted:
            break
    return walkers


def sitters(camera: Camera, pictures: list[Any], random: Random) -> list[Walker]:
    """One or two people fill a long lens. They are there from the start, or walk in and stay."""
    count, z_m = random.choice((1, 1, 2)), 3.0
    head_px = camera.height * random.uniform(0.16, 0.55 / count)
    camera.focal_px, camera.height_m = head_px / 0.235 * z_m, 1.6
    camera.horizon_px = camera.height * random.uniform(0.25, 0.5)
    arrives_s, x_m = random.choice((0, 0, random.uniform(2, 5))), random.uniform(-0.1, 0.1)
    return [
        Wanderer(
            dressed(random.choice(pictures), 0, random),
            random.uniform(1.66, 1.76),
            (x_m + 0.5 * (index - (count - 1) / 2), z_m + 0.15 * index),
            (0.5, 0),
            arrives_s,
            random.uniform(9, 2 * SECONDS),
            random.uniform(0, 2 * math.pi),
            restlessness=random.uniform(0, 0.03),
            light=np.full(3, 0.04, np.float32),
        )
        for index in range(count)
    ]


class Surroundings:
    """The scene without its people: a photograph, with what moves in it and is nobody."""

    def __init__(self, camera: Camera, scenes: list[Path], pictures: list[Any], random: Random) -> None:
        size = camera.width, camera.height
        self.scene: Any = cv2.resize(cv2.imread(str(random.choice(scenes))), size)
        self.likenesses: list[Box] = []
        self.screen: tuple[Box, Any] | None = None
        for _ in range(random.choice((0, 0, 1, 2))):
            self.hang_poster(random.choice(pictures), random)
        rng = np.random.default_rng(random.randrange(1 << 32))
        gusts = [cv2.resize(rng.normal(0, 1, (9, 14, 2)).astype(np.float32), size) for _ in range(2)]
        leafy = cv2.resize(np.float32(rng.random((3, 4)) < random.choice((0, 0.3, 0.6))), size)[..., None]
        self.gusts = [gust * leafy * random.uniform(0.5, 3) for gust in gusts] if leafy.any() else []
        self.grid = np.dstack(np.meshgrid(*(np.arange(side, dtype=np.float32) for side in size)))
        self.things = [self.thing(scenes, random) for _ in range(random.choice((0, 3, 8)))]

    def hang_poster(self, picture: Any, random: Random) -> None:
        rows, columns = self.scene.shape[:2]
        picture = picture[: int(len(picture) * random.choice((0.3, 0.5, 1)))]
        height = int(rows * random.uniform(0.15, 0.5))
        width = min(picture.shape[1] * height // len(picture), columns // 2)
        x, y = random.randrange(columns - width), random.randrange(rows // 2)
        picture, wall = cv2.resize(picture, (width, height)), self.scene[y : y + height, x : x + width]
        wall[:] = wall * (1 - picture[..., 3:]) + picture[..., :3]
        self.likenesses.append((x, y, width, height))

    def hang_screen(self, advert: Path, random: Random) -> None:
        rows, columns = self.scene.shape[:2]
        width = int(columns * random.uniform(0.2, 0.5))
        height = width * 9 // 16
        box = random.randrange(columns - width), random.randrange(rows * 2 // 3 - height), width, height
        self.screen = box, cv2.VideoCapture(str(advert))
        self.likenesses.append(box)

    def thing(self, scenes: list[Path], random: Random) -> tuple[Any, Any, float, float, float]:
        """A piece of another photograph that crosses the picture, as a car, a dog or a trolley does."""
        size = random.randint(25, 160), random.randint(25, 160)
        source: Any = cv2.resize(cv2.imread(str(random.choice(scenes))), (320, 240))
        x, y = random.randrange(320 - size[0]), random.randrange(240 - size[1])
        mask: Any = np.zeros((size[1], size[0], 1), np.uint8)
        cv2.ellipse(mask, ((size[0] / 2, size[1] / 2), size, 0), (1,), -1)
        path = random.uniform(0, SECONDS), random.uniform(-150, 150), random.uniform(0.1, 0.9)
        return source[y : y + size[1], x : x + size[0]], mask, *path

    def frame(self, time_s: float) -> Any:
        frame = self.scene.copy()
        if self.gusts:
            wind = self.gusts[0] * math.sin(3.1 * time_s) + self.gusts[1] * math.sin(5.3 * time_s)
            frame = cv2.remap(frame, self.grid + wind, None, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)
        if self.screen and (shown := self.screen[1].read()[1]) is not None:
            x, y, width, height = self.screen[0]
            frame[y : y + height, x : x + width] = cv2.resize(
                shown, (width, height), None, 0, 0, cv2.INTER_AREA
            )
        for picture, mask, middle_s, speed, level in self.things:
            x = int(frame.shape[1] / 2 + speed * (time_s - middle_s))
            y = int((len(frame) - len(mask)) * level)
            window = frame[y : y + len(mask), max(x, 0) : max(x + mask.shape[1], 0)]
            part = np.s_[:, max(-x, 0) : max(-x, 0) + window.shape[1]]
            np.copyto(window, picture[part], where=mask[part] > 0)
        return frame


def make_square(
    folder: Path, seed: int, people: int | None, sources: tuple[list[Path], list[Any]], advert: Path | None
) -> None:
    """With no number of `people`, it is a close scene."""
    random, (scenes, pictures) = Random(seed), sources
    width, height, fps = FORMATS[seed % len(FORMATS)]
    height_m = random.choice((1.3, 1.6, 1.6, 1.9, 2.4, 3.2, 5.0))
    horizon_px = height * (0.48 - 0.2 * (height_m - 1.4))
    camera = Camera(width, height, width * random.uniform(0.8, 1.3), horizon_px, height_m)
    if people is None:
        walkers = sitters(camera, pictures, random)
    else:
        walkers = wanderers(camera, pictures, people, random) if people else []
    around = Surroundings(camera, scenes, pictures, random)
    if advert:
        around.hang_screen(advert, random)

    lines = ["frame,id,body_x,body_y,body_w,body_h,ignore"]
    seen: set[int] = set()
    command = [*encoder_command(camera, fps, random), str(folder / "clip.mp4")]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as encoder:
        assert encoder.stdin
        for index in range(SECONDS * fps):
            frame = around.frame(index / fps)
            for number, (x, y, across, down), visible in compose(frame, walkers, camera, index / fps):
                left, top = max(x, 0), max(y, 0)
                shown = min(x + across, width) - left, min(y + down, height) - top
                is_plain = shown[0] > 0.6 * across and shown[1] > 0.12 * height
                seen |= {number} if is_plain and visible * down / max(shown[1], 1) > 0.5 else set()
                is_ignored = not (is_plain and number in seen)
                lines.append(f"{index},{number},{left},{top},{shown[0]},{shown[1]},{is_ignored:d}")
            encoder.stdin.write(frame.tobytes())
    if encoder.returncode:
        raise SystemExit(f"ffmpeg could not write {folder}/clip.mp4")
    facts = {"fps": fps, "scored": ["bodies"], "people": len(seen), "likenesses": around.likenesses}
    (folder / "clip.json").write_text(json.dumps(facts | {"about": ABOUT, "credit": CREDIT}))
    (folder / "truth.csv").write_text("\n".join(lines) + "\n")
    (folder / "site.toml").write_text(mounting(camera, is_close=people is None) + SITE)


def mounting(camera: Camera, is_close: bool) -> str:
    """A long lens on someone far off gives the picture of a usual lens on someone near."""
    focal_px = camera.width * 0.77 if is_close else camera.focal_px
    hfov_deg = 2 * math.degrees(math.atan(camera.width / 2 / focal_px))
    pitch_deg = math.degrees(math.atan((camera.height / 2 - camera.horizon_px) / focal_px))
    keys = {"hfov_deg": hfov_deg, "height_m": camera.height_m, "pitch_down_deg": pitch_deg}
    return "[camera]\n" + "".join(f"{key} = {value:.1f}\n" for key, value in keys.items())
