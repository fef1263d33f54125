"""The test on held-out photographs. `lookcam-lab photographs` finds people between its two steps."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cv2
import numpy as np

from .coco import Box
from .dataset import Dataset
from .labels import Person, Picture
from .sources import Folders, command_line
from .teachers import cached_rows, reference_networks

LEAST_HEIGHT = 50
# Pictures of nobody are made as large as those of people, so that each gives as many chances to err.
EMPTY_SIZE = 640, 480
FALSE_FINDS_PER_PICTURE = 0.1, 0.02

# The score, the head's centre, and the left, top, right and bottom of the body.
Find = list[float]


def held_out(data: Dataset) -> tuple[list[Picture], list[Path]]:
    folder, empty = data.folders.cache / "test", []
    folder.mkdir(exist_ok=True)
    for picture in filter(data.is_held_out, data.coco_nobody):
        empty.append(folder / picture.file.name)
        if not empty[-1].exists():
            cv2.imwrite(str(empty[-1]), cv2.resize(cv2.imread(str(picture.file)), EMPTY_SIZE))
    return [picture for picture in data.coco_full if data.is_held_out(picture)], empty


def intel_finds(folders: Folders, files: list[Path]) -> Iterator[list[Any]]:
    """Rows of the file, the detector and a find."""
    nets = reference_networks(folders)
    detectors = {
        "person": nets.load("person-detection-retail-0013.xml"),
        "face": nets.load("face-detection-adas-0001.xml"),
    }
    for file in files:
        image = cv2.imread(str(file), cv2.IMREAD_COLOR | cv2.IMREAD_IGNORE_ORIENTATION)
        for kind, net in detectors.items():
            rows, columns = list(net.input(0).shape)[2:]
            shrink = min(columns / image.shape[1], rows / image.shape[0])
            small, canvas = (
                cv2.resize(image, None, fx=shrink, fy=shrink)[:rows, :columns],
                np.zeros((rows, columns, 3)),
            )
            canvas[: small.shape[0], : small.shape[1]] = small
            found = net(nets.planar(canvas))[0].reshape(-1, 7)
            for row in found[np.minimum.accumulate(found[:, 0] >= 0) & (found[:, 2] > 0.05)]:
                left, top, right, bottom = row[3:] * (columns, rows, columns, rows) / shrink
                y = (
                    (top + bottom) / 2
                    if kind == "face"
                    else top + min((right - left) / 3, (bottom - top) / 6)
                )
                yield [file, kind, row[2], (left + right) / 2, y, left, top, right, bottom]


def area(box: Any) -> float:
    return max(box[2] - box[0], 0) * max(box[3] - box[1], 0)


def common(a: Any, b: Any) -> Box:
    return max(a[0], b[0]), max(a[1], b[1]), min(a[2], b[2]), min(a[3], b[3])


def is_of(find: Find, person: Person, picture: Picture) -> bool:
    """Its box overlaps theirs by half, or its head is on theirs."""
    box = common(find[3:], (0, 0, picture.width, picture.height))
    shared = area(common(box, person.box))
    on_head = (
        person.head
        and max(abs(find[1] - person.head.x), abs(find[2] - person.head.y)) < 0.6 * person.head.size
    )
    return bool(on_head) or shared >= 0.5 * (area(box) + area(person.box) - shared)


def distinct(finds: list[Find]) -> list[Find]:
    """The best of those that are of one person, by their heads or by their boxes."""
    kept: list[Find] = []
    for find in sorted(finds, reverse=True):
        reach = min(find[5] - find[3], (find[6] - find[4]) / 3) / 4
        if not any(
            max(abs(find[1] - other[1]), abs(find[2] - other[2])) < reach
            or 3 * area(common(find[3:], other[3:])) > area(find[3:]) + area(other[3:])
            for other in kept
        ):
            kept.append(find)
    return kept


def groups(person: Person, picture: Picture) -> Iterator[str]:
    height = person.box[3] - person.box[1]
    others = (area(common(person.box, other.box)) for other in picture.people if other is not person)
    covered = max(others, default=0) / area(person.box)
    pose = person.head.pose if person.head else None
    yield "All"
    yield "Height " + ("50 to 100 px" if height < 100 else "100 to 200 px" if height < 200 else "over 200 px")
    yield "Overlap " + ("under 10 %" if covered < 0.1 else "10 to 40 %" if covered < 0.4 else "over 40 %")
    turn = abs(pose.pan) if pose else None
    yield "Direction " + (
        "unknown" if turn is None else "front" if turn < 45 else "side" if turn <= 90 else "back"
    )
    if person.body and person.body.trust > 0.3:
        yield "Whole and upright"


def recalls(
    detectors: list[dict[str, list[Find]]], pictures: list[Picture], empty: list[Path], rate: float
) -> Any:
    """For each group, whether each person was found. Several detectors share the false finds equally."""
    thresholds = []
    for finds in detectors:
        false = sorted((find[0] for file in empty for find in distinct(finds[file.name])), reverse=True)
        thresholds.append([*false, -np.inf][min(int(rate * len(empty) / len(detectors)), len(false))])
    outcomes = defaultdict(list)
    for picture in pictures:
        found = set()
        for finds, threshold in zip(detectors, thresholds, strict=True):
            taken: set[int] = set()
            for find in distinct([find for find in finds[picture.file.name] if find[0] > threshold]):
                fitting = (
                    at
                    for at, person in enumerate(picture.people)
                    if at not in taken and is_of(find, person, picture)
                )
                taken.add(next(fitting, -1))
            found |= taken
        for at, person in enumerate(picture.people):
            if person.box[3] - person.box[1] >= LEAST_HEIGHT:
                for group in groups(person, picture):
                    outcomes[group].append(at in found)
    return outcomes


def by_picture(rows: Iterator[list[str]]) -> dict[str, list[Find]]:
    finds = defaultdict(list)
    for row in rows:
        finds[Path(row[0]).name].append([float(value) for value in row[-7:]])
    return finds


def report(folders: Folders, pictures: list[Picture], empty: list[Path]) -> None:
    files = [picture.file for picture in pictures] + empty
    intel = cached_rows(folders.cache / "test/intel.csv", lambda: intel_finds(folders, files))
    person, face = (by_picture(row for row in intel if row[1] == kind) for kind in ("person", "face"))
    own = by_picture(
        line.split(",") for line in (folders.cache / "test/lookcam.csv").read_text().splitlines()
    )
    rivals = {
        "lookcam": [own],
        "Intel, both": [person, face],
        "Intel, person": [person],
        "Intel, face": [face],
    }
    for rate in FALSE_FINDS_PER_PICTURE:
        columns = [recalls(detectors, pictures, empty, rate) for detectors in rivals.values()]
        print(f"\nRecall at {rate} false finds a picture, in {len(empty)} pictures of nobody\n")
        print(f"| People | Number | {' | '.join(rivals)} |\n|---|---|{'---|' * len(rivals)}")
        for group in sorted(columns[0]):
            cells = " | ".join(f"{100 * np.mean(column[group]):.1f}" for column in columns)
            print(f"| {group} | {len(columns[0][group])} | {cells} |")


def main() -> None:
    parser = command_line("training.photographs", __doc__, "where fetched and derived files are kept")
    parser.add_argument("step", choices=("prepare", "report"))
    options = parser.parse_args()
    folders = Folders(options.reference, options.cache, seed=0)
    pictures, empty = held_out(Dataset(folders))
    if options.step == "report":
        report(folders, pictures, empty)
    else:
        files = [picture.file for picture in pictures] + empty
        (folders.cache / "test/pictures.txt").write_text("".join(f"{file}\n" for file in files))


if __name__ == "__main__":
    main()
