"""Lists the held-out faces on which both teachers agree that there is eye contact, or a glance away."""

import csv
from pathlib import Path

from . import portraits, reference
from .portraits import Portrait
from .sources import Folders, command_line

# Degrees from the camera.
MOST_FOR_CONTACT, LEAST_FOR_AWAY, LEAST_FOR_TURNED = 8, 15, 15
# Nobody needs the eyes to see that a head turned further is looking away.
MOST_HEAD_PAN = 40


def has_contact(portrait: Portrait) -> bool | None:
    if portrait.opinions is None or not portrait.is_readable or abs(portrait.pose[0]) > MOST_HEAD_PAN:
        return None
    low, high = sorted(portrait.opinions)
    if max(-low, high, abs(portrait.gaze[1])) < MOST_FOR_CONTACT:
        return True
    return False if max(low, -high) > LEAST_FOR_AWAY else None


def main() -> None:
    options = command_line("training.eye_contact", __doc__, "gets the list, as eye-contact.csv").parse_args()
    folders = Folders(options.reference, options.cache, seed=0)
    labels = reference.read(folders.source("fairface") / "fairface_label_train.csv")
    groups = {Path(row["file"]).name: row["race"] for row in labels}
    with (folders.cache / "eye-contact.csv").open("w", newline="") as file:
        rows = csv.writer(file)
        rows.writerow("file head_x head_y head_w head_h contact turned race".split())
        for portrait in portraits.real(folders):
            if portrait.is_held_out and (contact := has_contact(portrait)) is not None:
                head, path = portrait.head, portrait.picture.file
                box = [head.x - 0.4 * head.size, head.y - head.size / 2, 0.8 * head.size, head.size]
                flags = [str(flag).lower() for flag in (contact, abs(portrait.pose[0]) > LEAST_FOR_TURNED)]
                rows.writerow(
                    [path.relative_to(folders.cache), *(f"{at:.1f}" for at in box), *flags, groups[path.name]]
                )


if __name__ == "__main__":
    main()
