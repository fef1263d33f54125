// Where the camera sits on a display, and the way from that to the display's size and centre. It needs no browser.

import { centreOf, fromPlan, heightOf, round, toPlan } from "./geometry.js";

/** @typedef {import("./state").Camera} Camera @typedef {import("./state").Target} Target @typedef {import("./state").Change} Change */

/** The way from the display's middle to the camera: to the right of whoever faces it, and up. @type {Record<string, number[]>} */
export const SEATS = { above: [0, 1], below: [0, -1], left: [-1, 0], right: [1, 0], middle: [0, 0] };
const USUAL_GAP_M = 0.03;

/** @param {string} shape */
export const ratioOf = (shape) => shape.split(":").map(Number).reduce((width, height) => width / height);

/** Where the camera is from a display's middle, or null if it is not in the display's plane. @param {Camera} camera @param {Target} target */
export function offsetOf(camera, target) {
  const [x, y, z] = centreOf(camera, target);
  // The picture's right is the left of whoever faces the camera, so the two changes of sign cancel.
  const [across, ahead] = fromPlan(camera, [x, z]);
  return Math.abs(ahead) < 0.01 ? [across, heightOf(camera) - y] : null;
}

/** Empty for "elsewhere". @param {number[]?} offset @param {number[]} size */
export function seatOf(offset, size) {
  if (!offset) return "";
  const beyond = [0, 1].map((axis) => Math.abs(offset[axis]) - size[axis] / 2);
  if (Math.hypot(...offset) < 0.005) return "middle";
  if (Math.max(...beyond) < -0.002) return "";
  if (beyond[1] >= beyond[0]) return offset[1] > 0 ? "above" : "below";
  return offset[0] > 0 ? "right" : "left";
}

/**
 * @param {Camera} camera
 * @param {{item: number, diagonal: number, shape: string, seat: string?, gap: number?, along: number?}} asked
 * @returns {Change[]}
 */
export function place(camera, { item, diagonal, shape, seat, gap, along }) {
  if (!(diagonal > 0)) throw new Error("Give the diagonal of the display's picture.");
  if (gap !== null && gap < 0) throw new Error("The gap cannot be less than 0.");
  const size = [ratioOf(shape), 1].map((side) => (side * diagonal) / Math.hypot(ratioOf(shape), 1));
  const sized = { section: "target", item, key: "size_m", value: size.map((side) => round(side, 4)) };
  if (!seat) return [sized];
  const [across, up] = SEATS[seat].map((way, axis) => (way ? way * (size[axis] / 2 + (gap ?? USUAL_GAP_M)) : (along ?? 0)));
  const [x, z] = toPlan(camera, [across, 0]);
  const centre = [x, heightOf(camera) - up, z].map((value) => round(value, 3));
  return [sized, { ...sized, key: "centre_m", value: seat === "middle" ? null : centre }];
}

/**
 * Keeps the camera where the Display step says that it sits, when its height changes.
 * @param {{camera: Camera, target: Target[]}} site @param {number?} height_m @returns {Change[]}
 */
export function followHeight({ camera, target: targets }, height_m) {
  const rise = heightOf({ ...camera, height_m }) - heightOf(camera);
  return targets.flatMap((target, item) => {
    if (!rise || !target.centre_m || !seatOf(offsetOf(camera, target), target.size_m)) return [];
    const [x, y, z] = target.centre_m;
    return [{ section: "target", item, key: "centre_m", value: [x, round(y + rise, 3), z] }];
  });
}
