"""What the face network is taught: only the pose, from a close view of what seems to be a face."""

import math
from random import gauss

import numpy as np
import torch

from . import damage, exemplars, light, occlude, tints
from .dataset import Dataset
from .dice import Urn, chance, flattening_weights, scale, within
from .head import PLAN, SIDE, labelled_heads
from .lesson import Batch, Lesson
from .network import Network
from .view import View

# As in the tracker's `face_net`: the patch's side, and its drop from the head's centre, in head heights.
FACE_VIEW, FACE_DROP = 0.95, 0.06
BATCH = 192
# A network camera may leave a face no features, and the pose must then come from its outline.
SMEARED_SHARE = 0.3


class FaceLesson(Lesson):
    def __init__(self, data: Dataset) -> None:
        self.network, self.nobody = Network(PLAN, tinted=True), data.nobody
        sets = (
            (50, data.tight_faces),
            (30, data.faces),
            (15, data.stills),
            (5, data.studio_heads),
        )
        facing = [
            (share, [(p, h) for p, h in labelled_heads(pictures, 26) if h.pose and abs(h.pose.pan) < 110])
            for share, pictures in sets
        ]
        # The back of a head has no features either, and would otherwise pass for a smeared face.
        backs = [
            (share, [(p, h) for p, h in labelled_heads(pictures, 17) if h.pose and abs(h.pose.pan) >= 110])
            for share, pictures in ((7, data.photographs), (4, data.stills))
        ]
        self.heads = Urn(
            *((share, heads, flattening_weights([h for _, h in heads])) for share, heads in facing),
            *((share, heads, [1] * len(heads)) for share, heads in backs),
        )

    def batch(self) -> Batch:
        patches, poses, views = np.empty((BATCH, SIDE, SIDE, 3), np.uint8), [], []
        for patch in patches:
            picture, head = self.heads.draw()
            # A box that moves with the pose would give the pose away, so it is moved further by chance.
            size = head.size * math.exp(gauss(0, 0.1))
            x, y = head.x + size * gauss(0, 0.06), head.y + size * gauss(FACE_DROP, 0.06)
            roll = within(55) if chance(0.15) else gauss(0, 9)
            views.append(View(picture, x, y, size * FACE_VIEW / SIDE, chance(0.5), roll, scale(0.94, 1.06)))
            assert head.pose is not None
            poses.append(head.pose)
            surrounded = chance(0.4)
            if surrounded:
                occlude.clutter(patch, self.nobody)
            views[-1].cut(patch, keep_beyond=surrounded)
            if chance(0.12):
                occlude.put_mask(patch, views[-1], head)
            if chance(0.04):
                occlude.dress(patch, views[-1], head)
            elif chance(0.05):
                occlude.put_furniture(patch, self.nobody, 0.65)
        seen = light.relight(patches[..., 0].copy()).byte().numpy()
        for patch in seen:
            if chance(SMEARED_SHARE) and patch.std() > 10:
                damage.smear(patch)
        inside = torch.tensor([[0, 0, SIDE, SIDE]] * BATCH)
        return Batch(
            light.normalise(light.lift_shadows(torch.from_numpy(seen).float()), inside),
            lambda outputs: {"pose": exemplars.pose_loss(outputs[:, 0, 0], poses, views) / BATCH},
            tints.OF_PATCH.varied(patches, inside),
        )
