#!/usr/bin/env python3
"""Film one of lookcam's own scenes as a clip folder, with the renderer in ../shared.

usage: film.py demo|walk|approaches|stops OUT
"""

import csv
import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from itertools import groupby
from pathlib import Path

SHARED = Path(__file__).absolute().parents[4] / "shared"
sys.path.insert(0, str(SHARED / "render"))
sys.dont_write_bytecode = True

import numpy as np
import scenery
import to_clip
from avatar import Avatar, Person
from clips import film
from geometry import Rng
from motion import FPS, Actor, Fixation, Route
from scenes import AD, Scene

SEED = 112
# Every other frame is kept, so that the demo fits in 3 MB as JPEGs.
DEMO_STEP = 2


def cast(name: str, rng: Rng) -> Person:
    return Person.random(Avatar(SHARED / "data/avatars" / f"{name}.glb"), rng)


def passer(
    name: str, enters_s: float, side: int, z: float, looks_s: tuple[float, float] | None, rng: Rng
) -> Actor:
    """Someone who crosses at depth `z`, and who slows down if they look."""
    edge = side * (0.66 * z + 0.6)
    route = Route(edge, z)
    if looks_s:
        route.walk(side * 0.6, z, 1.1)
        route.walk(-side * 0.5, z, 0.5)
    route.walk(-edge, z, 1.1)
    actor = Actor(cast(name, rng), route, round(enters_s * FPS))
    fixations = [Fixation(0)]
    if looks_s:
        start, end = (round(second * FPS) for second in looks_s)
        fixations += [Fixation(start, np.array(AD.centre), target=AD.name), Fixation(end)]
    if not actor.perform(fixations, rng, avoid=[AD]):
        raise SystemExit(f"{name} nearly looks at the display by accident")
    return actor


def demo(rng: Rng) -> Scene:
    """Four people pass, and three of them look."""
    actors = [
        passer("Black_F_1_Busi", 1.0, -1, 2.0, (1.3, 3.1), rng),
        passer("White_M_1_Casual", 3.6, 1, 2.9, None, rng),
        passer("Asian_M_1_Busi", 6.4, 1, 1.7, (1.2, 3.2), rng),
        passer("Hispanic_F_2_Casual", 8.6, -1, 2.5, (2.0, 3.5), rng),
    ]
    return Scene(15 * FPS, actors, [AD], scenery.mall(rng))


def walk(rng: Rng) -> Scene:
    """An installer sidesteps across the view at several distances, looking at the display throughout."""
    route = Route(-2.4, 2.6)
    for x, z in [(1.4, 2.6), (0.9, 1.8), (-0.9, 1.8), (-1.2, 2.2), (1.2, 2.2), (1.6, 3.0), (-1.6, 3.0),
                 (-0.7, 1.5), (0.7, 1.5), (1.3, 2.4), (-1.3, 2.4)]:  # fmt: skip
        route.walk(x, z, 0.42)
    places = route.rows[:, :2]
    route.rows[:, 2] = np.degrees(np.unwrap(np.arctan2(-places[:, 0], -places[:, 1])))
    actor = Actor(cast("MENA_M_1_Util", rng), route, FPS)
    glances = range(0, len(actor), 2 * FPS)
    actor.perform([Fixation(frame, AD.random_point(rng), target=AD.name) for frame in glances], rng)
    return Scene(FPS + len(actor), [actor], [AD], scenery.mall(rng))


def approaches(rng: Rng) -> Scene:
    """One after another, people come to between 1.2 and 1.8 m, stand, shuffle, look about and leave."""
    actors: list[Actor] = []
    names = rng.permutation(sorted(path.stem for path in (SHARED / "data/avatars").glob("*.glb")))
    reaches = rng.permutation([1.2, 1.25, 1.3, 1.34, 1.34, 1.66, 1.66, 1.7, 1.75, 1.8])
    for name, reach in zip(names, reaches, strict=False):
        side, bearing = rng.choice([-1, 1]), np.radians(rng.uniform(-15, 15))
        route = Route(side * 2.4, 2.4)
        route.walk(side * 0.6, 2.3, 1.2)
        for turn in (0, side * 0.12):
            route.walk(reach * np.sin(bearing + turn), reach * np.cos(bearing + turn), 0.8)
            route.wait(1.4, 180 + rng.uniform(-20, 20))
        leaves = len(route.rows)
        route.walk(-side * 2.2, 2.2, 1.2)
        actor = Actor(
            cast(name, rng), route, actors[-1].start + len(actors[-1]) + FPS // 2 if actors else FPS
        )
        look = Fixation(leaves - 3 * FPS, AD.random_point(rng), target=AD.name)
        aside = Fixation(leaves - FPS, angles=(rng.uniform(45, 70) * side, rng.uniform(-30, 5)))
        actor.perform([Fixation(0), look, aside, Fixation(leaves + FPS // 2)], rng)
        actors.append(actor)
    return Scene(actors[-1].start + len(actors[-1]) + FPS, actors, [AD], scenery.mall(rng))


def stops(rng: Rng) -> Scene:
    """Of 24 who cross at 1.5 to 5 m, half stop for 1.5 to 4 s. Half of the others slow to a stroll."""
    actors: list[Actor] = []
    names = rng.permutation(sorted(path.stem for path in (SHARED / "data/avatars").glob("*.glb")))
    for index, kind in enumerate(rng.permutation(["stops", "stops", "strolls", "walks"] * 6)):
        # Those who are in view together keep to different depths.
        side, z, speed = rng.choice([-1, 1]), 1.5 + index % 4 + rng.uniform(0, 0.4), rng.uniform(0.9, 1.4)
        route, x = Route(side * (0.66 * z + 0.6), z), z * rng.uniform(-0.35, 0.35)
        route.walk(x + side * 0.5, z, speed)
        route.walk(x - side * 0.5, z, rng.uniform(0.4, 0.55) if kind == "strolls" else speed)
        there = len(route.rows)
        if kind == "stops":
            route.wait(rng.uniform(1.5, 4), -side * rng.uniform(90, 150))
        route.walk(-side * (0.66 * z + 0.6), z, speed)
        actor = Actor(cast(names[index], rng), route, FPS + round(index * 2.4 * FPS))
        look = [Fixation(there - FPS, AD.random_point(rng), target=AD.name), Fixation(there + FPS // 5)]
        actor.perform([Fixation(0), *(look if index % 3 == 0 else [])], rng)
        actors.append(actor)
    return Scene(max(actor.start + len(actor) for actor in actors) + FPS, actors, [AD], scenery.mall(rng))


def shrink_to_mjpeg(folder: Path) -> None:
    """Replace the clip with one that needs no ffmpeg, and its truth with a list of the looks."""
    fps = FPS / DEMO_STEP
    options = f"-vf framestep={DEMO_STEP},hqdn3d -q:v 15 -pix_fmt yuvj420p -bitexact -f mjpeg"
    command = ["ffmpeg", "-v", "error", "-y", "-i", "clip.mp4", *options.split(), "clip.mjpeg"]
    subprocess.run(command, cwd=folder, check=True)
    site = folder / "site.toml"
    site.write_text(site.read_text().replace("\n\n", f"\nfps = {fps}  # MJPEG states no frame rate\n\n", 1))

    with (folder / "truth.csv").open() as file:
        rows = sorted(csv.DictReader(file), key=lambda row: (int(row["id"]), int(row["frame"])))
    lines = ["person,target,start_ms,duration_ms"]
    for (person, target), run in groupby(rows, lambda row: (row["id"], row["target"])):
        frames = [int(row["frame"]) for row in run]
        if target:
            lines.append(f"{person},{target},{frames[0] * 1000 // FPS},{len(frames) * 1000 // FPS}")
    (folder / "looks.csv").write_text("\n".join(lines) + "\n")
    heads = [float(row["head_h"]) for row in rows if float(row["head_visible"]) > 0.9]
    print(f"heads are {min(heads):.0f} to {max(heads):.0f} px high")

    facts = json.loads((folder / "clip.json").read_text()) | {"fps": fps}
    del facts["scored"]
    (folder / "clip.json").write_text(json.dumps(facts, indent=1) + "\n")
    (folder / "truth.csv").unlink()
    (folder / "clip.mp4").unlink()


def main() -> None:
    kinds: dict[str, Callable[[Rng], Scene]] = {
        "demo": demo,
        "walk": walk,
        "approaches": approaches,
        "stops": stops,
    }
    if len(sys.argv) != 3 or sys.argv[1] not in kinds:
        raise SystemExit(__doc__)
    kind, out = sys.argv[1], Path(sys.argv[2])
    rng = np.random.default_rng(SEED)
    with tempfile.TemporaryDirectory() as name:
        filmed = Path(name)
        film(kinds[kind](rng), {"kind": kind, "seed": SEED}, None, filmed, rng)
        scene = json.loads((filmed / "scene.json").read_text())
        to_clip.convert(filmed, scene, scene["cameras"][0], out)
    if kind == "demo":
        shrink_to_mjpeg(out)


if __name__ == "__main__":
    main()
