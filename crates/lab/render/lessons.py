"""Make the clips on which `lookcam-lab learn` fits who is who and who is real. None is used for reporting.

usage: lessons.py REFERENCE_DIR CACHE_DIR OUT_DIR

Clips that are already in OUT_DIR are kept, so the work can be stopped and resumed.
"""

import csv
import os
import subprocess
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from random import Random

if len(sys.argv) != 4:
    raise SystemExit(__doc__)
REFERENCE, CACHE, OUT = (Path(argument).absolute() for argument in sys.argv[1:])
sys.dont_write_bytecode = True
sys.path[1:1] = [str(REFERENCE / "render"), str(Path(__file__).parents[1])]
# The pictures are small, so threads cost more than they gain.
os.environ |= {"OPENBLAS_NUM_THREADS": "1", "LP_NUM_THREADS": "0"}

import cv2
from gatherings import heads_by_photograph, make_gathering
from squares import make_square
from streets import cut_outs
from training.sources import Folders
from walkways import make_walkway

FIRST_SEED = 5000
WALKWAYS = ["passers", "crowd", "relay", "families", "runners", "high", "kiosk", "crowd", "meeting", "relay"]
WALKWAYS += ["rush", "crowd", "families", "wide", "kiosk", "rush"]
# How many people each square has. None is a close scene.
SQUARES = [14, None, 22, 0, 10, None, 36, 18, None, 26] * 6
WALLS = 12
DOORWAYS = 7
GATHERINGS = 70
# The empty scenes of docs/accuracy.md are the first ten held-out photographs.
REPORTED_SCENES = 10


def cut_advert(file: Path, clips: list[Path], random: Random) -> None:
    """Half a minute of shots from other clips: one long one, or many short ones, whole or enlarged."""
    shots = random.choice((2, 2, 5, 10))
    inputs, graph = [], ""
    for shot in range(shots):
        clip = random.choice(clips)
        inputs += ["-ss", str(random.uniform(0, 16 - 30 / shots)), "-i", str(clip / "clip.mp4")]
        zoom = random.choice((1, 1, 1.4, 2))
        crop = f"crop=iw/{zoom}:iw/{zoom}*9/16:(iw-ow)/2:(ih-oh)/4"
        graph += f"[{shot}]fps=25,trim=duration={30 / shots},{crop},scale=480:270,setsar=1[shot{shot}];"
    graph += "".join(f"[shot{shot}]" for shot in range(shots)) + f"concat={shots}"
    options = ["-filter_complex", graph, "-frames:v", "750", "-preset", "ultrafast", str(file)]
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-y", *inputs, *options], check=True)


def made(name: str, make: Callable[[Path], None]) -> Path:
    folder, unfinished = OUT / name, OUT / ".unfinished"
    if not folder.exists():
        print(f"making {name}", file=sys.stderr)
        unfinished.mkdir(parents=True, exist_ok=True)
        make(unfinished)
        unfinished.rename(folder)
    return folder


def main() -> None:
    cv2.setNumThreads(1)
    with (REFERENCE / "data/scenes/images.csv").open() as table:
        held_out = [row["file"] for row in csv.DictReader(table) if row["split"] == "val"]
    scenes = [REFERENCE / "data/scenes" / name for name in held_out if name.startswith("negatives")]
    sources = scenes[REPORTED_SCENES:], cut_outs(Folders(REFERENCE, CACHE, 0).source("pedestrians"), "Penn")

    def square(folder: Path, seed: int, people: int | None, shown: list[Path]) -> None:
        if shown:
            cut_advert(folder / "advert.mp4", shown, Random(seed))
        make_square(folder, seed, people, sources, folder / "advert.mp4" if shown else None)

    def walkway(folder: Path, seed: int, kind: str, shown: list[Path]) -> None:
        if shown:
            cut_advert(folder / "advert.mp4", shown, Random(seed))
        make_walkway(folder, kind, seed, REFERENCE / "data/avatars", folder / "advert.mp4")

    # Adverts show faces more often than crowds.
    adverts: list[Path] = []
    for seed, people in enumerate(SQUARES, FIRST_SEED):
        shown = adverts if seed > FIRST_SEED + 20 and seed % 3 == 0 and people is not None else []
        clip = made(f"square-{seed}", partial(square, seed=seed, people=people, shown=shown))
        adverts += [clip] * (4 if people is None else int(people > 0 and not shown))
    for seed, kind in enumerate(WALKWAYS, FIRST_SEED):
        clip = made(f"{kind}-{seed}", partial(walkway, seed=seed, kind=kind, shown=[]))
        adverts += [clip] * (10 if kind == "kiosk" else 1)
    for seed in range(FIRST_SEED, FIRST_SEED + WALLS):
        made(f"wall-{seed}", partial(walkway, seed=seed, kind="wall", shown=adverts))

    photographs = heads_by_photograph(REFERENCE)
    for seed in range(FIRST_SEED, FIRST_SEED + GATHERINGS):
        adverts.append(made(f"gathering-{seed}", partial(make_gathering, seed=seed, photographs=photographs)))
    for seed in range(FIRST_SEED, FIRST_SEED + DOORWAYS):
        adverts += [made(f"doorway-{seed}", partial(walkway, seed=seed, kind="doorway", shown=[]))] * 15
    for seed in range(FIRST_SEED + WALLS, FIRST_SEED + 2 * WALLS):
        made(f"wall-{seed}", partial(walkway, seed=seed, kind="wall", shown=adverts))


if __name__ == "__main__":
    main()
