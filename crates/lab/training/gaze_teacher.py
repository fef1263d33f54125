"""Labels where FairFace's faces look, with Intel's gaze network and MediaPipe's face mesh.

MediaPipe needs older libraries than PyTorch does, so this runs alone, in an environment of its own.
"""

from collections.abc import Iterator
from typing import Any

import cv2
import numpy as np

from .sources import Folders, command_line
from .teachers import cached_rows, fairface_labels, reference_networks

LABELS = "fairface-gaze.csv"
# The teachers cannot see both eyes of a head that is turned further.
MOST_PAN_DEG = 55
MESH_SIDE, MESH_MARGIN = 320, 1.6
# For each eye, the mesh's two corners, the iris, and the middles of the upper and the lower lid.
EYE_POINTS = np.array([(33, 133, 468, 159, 145), (362, 263, 473, 386, 374)])


def gaze_of(teacher: Any, eyes: list[Any], head: Any) -> Any:
    inputs = {"left_eye_image": eyes[0], "right_eye_image": eyes[1], "head_pose_angles": [[*-head, 0]]}
    x, y, z = teacher.net({name: np.array(value, np.float32) for name, value in inputs.items()})[0][0]
    return np.degrees([np.arctan2(-x, abs(z)), np.arctan2(y, np.hypot(x, z))])


def label(nets: Any, teacher: Any, picture: Any, box: Any) -> list[float] | None:
    crop = nets.square(picture, box, MESH_MARGIN, MESH_SIDE)
    found = teacher.mesh.process(cv2.cvtColor(crop, cv2.COLOR_BGR2RGB)).multi_face_landmarks
    if not found:
        return None
    marks = found[0].landmark
    points = MESH_SIDE * np.array([[(marks[at].x, marks[at].y) for at in eye] for eye in EYE_POINTS])
    middles, widths = points[:, :2].mean(1), np.linalg.norm(points[:, 0] - points[:, 1], axis=1)
    eyes = [
        nets.planar(nets.square(crop, np.array([*middle - width / 2, width, width]), 1.8, 60))
        for middle, width in zip(middles, widths, strict=True)
    ]
    head = teacher.pose(picture, box)
    mirrored = gaze_of(teacher, [eye[..., ::-1] for eye in reversed(eyes)], head * (-1, 1)) * (-1, 1)
    iris_shift = ((middles - points[:, 2]) / widths[:, None]).mean(0)
    opening = (np.linalg.norm(points[:, 3] - points[:, 4], axis=1) / widths).mean()
    in_picture = box[:2] + box[2:] / 2 + (middles / MESH_SIDE - 0.5) * MESH_MARGIN * box[2:].max()
    return [*in_picture.ravel(), *gaze_of(teacher, eyes, head), *mirrored, *head, *iris_shift, opening]


def label_all(folders: Folders) -> Iterator[list[Any]]:
    """Rows of the file, both eyes' x and y, the gaze, the gaze read in a mirror, the head's pose,
    how far the irises are to the left and up, and how open the eyes are, in eye widths."""
    nets = reference_networks(folders)
    teacher, pictures = nets.Gaze(), folders.source("fairface") / "fair_face/train"
    for file, *numbers in fairface_labels(folders):
        *box, pan, _, _ = map(float, numbers)
        if abs(pan) < MOST_PAN_DEG:
            row = label(nets, teacher, cv2.imread(str(pictures / file)), np.array(box))
            if row:
                yield [file, *np.round(row, 3)]


def main() -> None:
    options = command_line("training.gaze_teacher", __doc__, f"gets {LABELS}").parse_args()
    folders = Folders(options.reference, options.cache, seed=0)
    cached_rows(folders.cache / LABELS, lambda: label_all(folders))


if __name__ == "__main__":
    main()
