"""Scenes for the reference renderer that its own kinds lack, for fitting who is who and who is real."""

import json
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import scenery
import to_clip
from avatar import Avatar, Person
from clips import film
from everyday import EVERYDAY_KINDS, Walkway, _walk_past
from geometry import Camera, Rng
from motion import FPS, Actor, Route, Target
from scenes import AD, KINDS, Cast, Scene, _collides, _direct, _outside

SECONDS = 20


def staged(cast: Cast, rng: Rng, people: int, route: Callable[[list[Actor]], tuple[Route, int]]) -> Scene:
    """`route` gives the next person's way and first frame, from those who came before."""
    actors: list[Actor] = []
    for _ in range(40 * people):
        actor = Actor(cast(len(actors)), *route(actors))
        if not _collides(actor, actors, SECONDS * FPS) and _direct(actor, [AD], 0, rng):
            actors.append(actor)
        if len(actors) == people:
            break
    return Scene(SECONDS * FPS, actors, [AD], scenery.mall(rng))


def runners(cast: Cast, rng: Rng) -> Scene:
    def route(_: list[Actor]) -> tuple[Route, int]:
        side, z = rng.choice([-1, 1]), rng.uniform(2, 5)
        way = Route(side * (_outside(z) + 1), z)
        way.walk(-side * (_outside(z) + 1), z, rng.uniform(2.2, 4.5))
        return way, int(rng.integers(FPS, (SECONDS - 3) * FPS))

    return staged(cast, rng, 16, route)


def relay(cast: Cast, rng: Rng) -> Scene:
    """Each comes in where the last went out, half in like clothes. Some wait at the edge or turn back."""

    def route(earlier: list[Actor]) -> tuple[Route, int]:
        x, z = earlier[-1].places[-1] if earlier else (2, 2)
        side, z, speed = np.sign(x), np.clip(z + rng.uniform(-0.7, 0.7), 1.6, 3), rng.uniform(1.1, 1.6)
        way, manner = Route(side * _outside(z), z), rng.random()
        if manner < 0.4:
            way.walk(side * (0.65 * z - rng.uniform(0, 0.9)), z, speed)
            way.wait(rng.uniform(0.3, 2.5), way.rows[-1, 2])
        way.walk(side * _outside(z) * (1 if manner < 0.25 else -1), z, speed)
        left = earlier[-1].start + len(earlier[-1]) if earlier else 2 * FPS
        return way, left + int(rng.uniform(-1.3, 0.4) * FPS)

    return staged(lambda index: replace(cast(index), dyes=cast(index // 2 * 2).dyes), rng, 9, route)


def doorway(cast: Cast, rng: Rng) -> Scene:
    """People come from the side, turn, and pass just under the camera, or they go the other way."""
    height_m, is_outward = rng.uniform(1.9, 2.6), rng.random() < 0.4

    def route(_: list[Actor]) -> tuple[Route, int]:
        x, z, side = rng.uniform(-0.7, 0.7), rng.uniform(3, 5), rng.choice([-1, 1])
        stops = [(side * _outside(z), z), (x + side * 0.3, z - 0.5), (x, 0.35)][:: -1 if is_outward else 1]
        way, speed = Route(*stops[0]), rng.uniform(0.9, 1.5)
        for stop in stops[1:]:
            way.walk(*stop, speed)
        return way, int(rng.integers(FPS, (SECONDS - 5) * FPS))

    camera = Camera(hfov=rng.uniform(50, 70), position=(0.0, height_m, 0.0), pitch_down=16 * height_m - 22)
    return replace(staged(cast, rng, 14, route), cameras=[camera])


def rush(cast: Cast, rng: Rng) -> Scene:
    height_m = rng.uniform(2, 3)
    camera = Camera(960, 540, position=(0.0, height_m, 0.0), pitch_down=9 * height_m - 14)
    return _walk_past(Walkway(camera, depths=(3, 11), people=40), cast, rng, abreast=(1, 1, 2), farther=9)


def kiosk(cast: Cast, rng: Rng) -> Scene:
    scene = EVERYDAY_KINDS["kiosk"](cast, rng)
    return replace(scene, cameras=[replace(scene.cameras[0], width=640, height=360)], frames=30 * FPS)


def wall(cast: Cast, rng: Rng) -> Scene:
    width = rng.uniform(2, 3.8)
    screen = Target("wall", (rng.uniform(-1.8, 1.8), rng.uniform(1.3, 2.1), 6.5), width, width * 9 / 16)
    return replace(KINDS["passers"](cast, rng), video_wall=screen)


ALL_KINDS = (
    KINDS | EVERYDAY_KINDS | {kind.__name__: kind for kind in (runners, relay, doorway, rush, kiosk, wall)}
)


def make_walkway(folder: Path, kind: str, seed: int, avatars: Path, advert: Path) -> None:
    rng, load = np.random.default_rng([seed, *kind.encode()]), cache(Avatar)
    paths = sorted(avatars.glob("*.glb"))
    cast = cache(lambda _: Person.random(load(paths[rng.integers(len(paths))]), rng))
    scene = ALL_KINDS[kind](cast, rng)
    (filmed := folder / "scene").mkdir(exist_ok=True)
    film(replace(scene, cameras=scene.cameras[:1]), {"kind": kind, "seed": seed}, None, filmed, rng, advert)
    description = json.loads((filmed / "scene.json").read_text())
    to_clip.convert(filmed, description, description["cameras"][0], folder)
    if screen := scene.video_wall:
        corners: Any = screen.centre + np.array([[-0.5, 0.5, 0], [0.5, -0.5, 0]]) * (
            screen.width,
            screen.height,
            0,
        )
        (left, top), (right, bottom) = scene.cameras[0].project(corners).tolist()
        facts = json.loads((folder / "clip.json").read_text())
        (folder / "clip.json").write_text(
            json.dumps(facts | {"likenesses": [[left, top, right - left, bottom - top]]})
        )
