import assert from "node:assert/strict";
import { test } from "node:test";

import { floorAt, fromPlan, project, radians, reachOf, toPlan, turnedView, zoneIn } from "../../src/commands/aim/page/geometry.js";
import { followHeight, offsetOf, place, seatOf } from "../../src/commands/aim/page/seat.js";

const plain = { hfov_deg: 90, is_fisheye: false, height_m: 2, pitch_down_deg: 0, floor_xz_m: [0, 0], yaw_deg: 0, rotate_deg: 0 };
const fisheye = { ...plain, hfov_deg: 120, is_fisheye: true };
const frameOf = ({ hfov_deg, is_fisheye }) => ({ width: 640, height: 360, focal_px: 320 / (is_fisheye ? radians(hfov_deg / 2) : Math.tan(radians(hfov_deg / 2))) });
const shown = (camera, point) => project(camera, frameOf(camera), point, point)[0];

function near(found, expected, slack = 1e-6) {
  const [a, b] = [found, expected].map((values) => [values].flat(2));
  assert.ok(a.length === b.length && a.every((value, index) => Math.abs(value - b[index]) <= slack), `${found} is not ${expected}`);
}

test("yaw turns the view from +z toward +x, and the way back is the same", () => {
  const camera = { ...plain, floor_xz_m: [1, 2], yaw_deg: 90 };
  near(toPlan(camera, [0, 3]), [4, 2]);
  near(fromPlan(camera, [1, 1]), [1, 0]);
});

test("a point of the floor shows where each kind of lens puts it", () => {
  near(shown(plain, [2, 4]), [0.75, 0.5 + 160 / 360]);
  // 45 degrees below the axis, through a lens with 60 degrees to 320 pixels.
  near(shown(fisheye, [0, 2]), [0.5, 0.5 + 240 / 360]);
  for (const camera of [plain, fisheye]) near(shown({ ...camera, pitch_down_deg: 45 }, [0, 2]), [0.5, 0.5]);
});

test("the floor that a pixel shows is shown at that pixel", () => {
  for (const lens of [plain, fisheye]) {
    const camera = { ...lens, pitch_down_deg: 25 };
    for (const point of [[0.02, 0.98], [0.5, 0.5], [0.9, 0.6]]) near(shown(camera, floorAt(camera, frameOf(camera), point)), point);
    assert.equal(floorAt(lens, frameOf(lens), [0.3, 0.4]), null);
  }
});

test("a line is cut at the camera, and only a fisheye bends it", () => {
  assert.deepEqual(project(plain, frameOf(plain), [0, -3], [1, -1]), []);
  assert.ok(project(plain, frameOf(plain), [0, -3], [0, 5]).flat().every(Number.isFinite));
  const heights = (camera) => project(camera, frameOf(camera), [-4, 4], [4, 4]).map(([, y]) => y);
  near(Math.max(...heights(plain)), Math.min(...heights(plain)));
  assert.ok(Math.max(...heights(fisheye)) - Math.min(...heights(fisheye)) > 0.03);
});

test("both diagonals of a rectangle give one zone, which holds all its corners", () => {
  const floorOf = (point) => floorAt(plain, frameOf(plain), point);
  const [top, bottom] = [0.5 + 80 / 360, 0.5 + 160 / 360];
  for (const [from, to] of [[[0.625, top], [0.75, bottom]], [[0.75, top], [0.625, bottom]], [[0.75, bottom], [0.625, top]]]) {
    assert.deepEqual(zoneIn(plain, floorOf, from, to), [[1, 4], [4, 8]]);
  }
  assert.equal(zoneIn(plain, floorOf, [0.2, 0.4], [0.4, 0.9]), null);
});

test("a quarter turn and the reach follow the lens", () => {
  near(turnedView(plain, frameOf(plain)), 58.7, 0.05);
  near(turnedView({ ...plain, hfov_deg: 58.7155, rotate_deg: 90 }, frameOf(plain)), 90, 0.01);
  near(turnedView(fisheye, frameOf(fisheye)), 67.5);
  near(reachOf(plain, 3).at(-1), [3, 3]);
  near(reachOf(fisheye, 2).at(-1), [Math.sqrt(3), 1]);
});

function placed(camera, asked) {
  const changes = place(camera, { item: 0, diagonal: 1, shape: "4:3", gap: 0.03, along: 0, ...asked });
  return Object.fromEntries(changes.map(({ key, value }) => [key, value]));
}

test("a display is placed from its diagonal and the camera's seat, which can be read back", () => {
  const camera = { ...plain, floor_xz_m: [5, 1], yaw_deg: 30 };
  assert.deepEqual(placed(plain, { seat: "above" }), { size_m: [0.8, 0.6], centre_m: [0, 1.67, 0] });
  // Whoever faces the display has the picture's right on their left.
  near(placed(plain, { seat: "left" }).centre_m, [-0.43, 2, 0]);
  for (const seat of ["above", "below", "left", "right", "middle"]) {
    const target = placed(camera, { seat });
    assert.equal(seatOf(offsetOf(camera, target), target.size_m), seat);
  }
});

test("a display that the camera sits on keeps its gap when the height changes, and one across the room stays", () => {
  for (const height_m of [2.9, null]) {
    const camera = { ...plain, height_m };
    const [own, other] = [placed(camera, { seat: "above" }), { size_m: [1, 1], centre_m: [2, 1.2, 3] }];
    const changes = followHeight({ camera, target: [other, own] }, 1.65);
    assert.deepEqual(changes, [{ section: "target", item: 1, key: "centre_m", value: [0, 1.32, 0] }]);
  }
});
