"""All the training pictures, and the splits that keep validation and the test on photographs out of them."""

import re
import zlib
from functools import cached_property
from pathlib import Path

from PIL import Image

from . import coco, crowds, reference, teachers
from .cutouts import Cutout, cutouts_of
from .labels import Head, Picture, Pose
from .sources import Folders

VALIDATED_EVERY = 16
CROWDS = 6000


def empty_picture(file: Path) -> Picture:
    width, height = Image.open(file).size
    return Picture(file, width, height, complete=True, shrink=2 if max(width, height) > 700 else 1)


class Dataset:
    """The pictures to train on, or else the few that training is validated on."""

    def __init__(self, folders: Folders, validating: bool = False) -> None:
        self.folders, self.validating = folders, validating
        data = folders.reference / "data"
        names = [row["file"] for row in reference.read(data / "scenes/images.csv")]
        names += [row["name"] for row in reference.read(data / "faces/credits.csv")]
        self.in_reference = {re.sub(r".*_|\.jpg", "", name) for name in names}

    def has(self, picture: Picture) -> bool:
        return (zlib.crc32(picture.file.name.encode()) % VALIDATED_EVERY == 0) == self.validating

    def part(self, pictures: list[Picture]) -> list[Picture]:
        return list(filter(self.has, pictures))

    def is_held_out(self, picture: Picture) -> bool:
        """A fifth of COCO's pictures of people and two fifths of its others, by their number."""
        number = coco.picture_id(picture.file)
        return number not in self.in_reference and int(number) % 5 < (1 if picture.people else 2)

    @cached_property
    def coco_full(self) -> list[Picture]:
        return coco.full_pictures(self.folders)

    @cached_property
    def coco(self) -> list[Picture]:
        """Each picture once, at its largest, and none that the reference folder has."""
        full = {coco.picture_id(picture.file) for picture in self.coco_full}
        small = [
            picture
            for picture in coco.small_pictures(self.folders)
            if coco.picture_id(picture.file) not in full
        ]
        return [p for p in self.coco_full + small if coco.picture_id(p.file) not in self.in_reference]

    @cached_property
    def all_photographs(self) -> list[Picture]:
        """Real people in whole scenes. Only full-size pictures are tested on, so every small one is here."""
        used = [p for p in self.coco if not self.is_held_out(p) or (p.people and p.scale != (1.0, 1.0))]
        return [picture for picture in used + reference.scenes(self.folders, "train") if picture.people]

    @cached_property
    def photographs(self) -> list[Picture]:
        return self.part(self.all_photographs)

    @cached_property
    def cutouts(self) -> list[Cutout]:
        return cutouts_of(self.folders, self.photographs)

    @cached_property
    def crowds(self) -> list[Picture]:
        count = CROWDS // VALIDATED_EVERY if self.validating else CROWDS
        return [crowds.made(self.cutouts, self.nobody) for _ in range(count)]

    @cached_property
    def coco_nobody(self) -> list[Picture]:
        return [picture for picture in self.coco if not picture.people]

    @cached_property
    def nobody(self) -> list[Picture]:
        folders = self.folders
        pictures = [picture for picture in self.coco_nobody if not self.is_held_out(picture)]
        pictures += [picture for picture in reference.scenes(folders, "train") if not picture.people]
        doors = sorted(folders.source("doors").glob("images/*.jpg"))
        doors = [f for f in doors if re.fullmatch("[0-9a-f]{16}", f.stem) and f.stem not in self.in_reference]
        files = teachers.without_people(folders, "doors", doors)
        files += sorted(folders.source("groceries").glob("dataset/train/Packages/**/*.jpg"))[::2]
        files += sorted(folders.source("groceries").glob("dataset/train/[FV]*/**/*.jpg"))[::8]
        files += sorted(folders.source("clothes").glob("train/*/*.jpg"))[::10]
        return self.part(pictures + [empty_picture(file) for file in files])

    @cached_property
    def tight_faces(self) -> list[Picture]:
        folder, side, pictures = (
            self.folders.source("fairface") / "fair_face/train",
            teachers.FAIRFACE_SIDE,
            [],
        )
        for name, *values in teachers.fairface_labels(self.folders):
            x, y, width, height, pan, tilt, roll = map(float, values)
            head = Head.round_face(x + width / 2, y, height, 0.5, Pose(pan, tilt, roll))
            pictures.append(reference.portrait(folder / name, side, side, head))
            pictures[-1].shrink = 2
        return self.part(pictures)

    @cached_property
    def faces(self) -> list[Picture]:
        return self.part(reference.faces(self.folders))

    @cached_property
    def workers(self) -> list[Picture]:
        return self.part(reference.worker_scenes(self.folders))

    @cached_property
    def worker_crops(self) -> list[Picture]:
        return self.part(reference.worker_crops(self.folders))

    @cached_property
    def studio_heads(self) -> list[Picture]:
        return self.part(reference.studio_heads(self.folders))

    @cached_property
    def stills(self) -> list[Picture]:
        return self.part(reference.stills(self.folders))
