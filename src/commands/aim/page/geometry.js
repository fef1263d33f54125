// The way between the floor plan, the camera and its picture. It needs no browser.

/**
 * @typedef {number[]} Point
 * @typedef {import("./state").Camera} Camera
 * @typedef {import("./state").Target} Target
 * @typedef {import("./state").Frame} Frame
 */

/** Where the tracker takes a camera to be whose height is not stated. */
const USUAL_HEIGHT_M = 1.58;
/** Nothing nearer to the lens than this is drawn. */
const NEAREST_M = 0.1;
const FARTHEST_M = 20;
/** A fisheye bends a line, so it is followed in pieces. */
const PIECES = 40;

/** @param {number} degrees */
export const radians = (degrees) => (degrees * Math.PI) / 180;
/** @param {number} value @param {number} digits */
export const round = (value, digits) => Number(value.toFixed(digits));
/** @param {Camera} camera */
export const isMounted = (camera) => camera.height_m !== null && camera.pitch_down_deg !== null;
/** @param {Camera} camera */
export const heightOf = (camera) => camera.height_m ?? USUAL_HEIGHT_M;
/** @param {Camera} camera @param {Target} target */
export const centreOf = (camera, target) => target.centre_m ?? [camera.floor_xz_m[0], heightOf(camera), camera.floor_xz_m[1]];

/** @param {Point} point @param {number} degrees */
function turn([a, b], degrees) {
  const [sin, cos] = [Math.sin(radians(degrees)), Math.cos(radians(degrees))];
  return [a * cos - b * sin, a * sin + b * cos];
}

/** A point of the floor plan, as metres to the camera's right and ahead of it. @param {Camera} camera @param {Point} point */
export const fromPlan = (camera, [x, z]) => turn([x - camera.floor_xz_m[0], z - camera.floor_xz_m[1]], camera.yaw_deg);
/** @param {Camera} camera @param {Point} point */
export const toPlan = (camera, point) => turn(point, -camera.yaw_deg).map((value, axis) => value + camera.floor_xz_m[axis]);

/** @param {Camera} camera @param {{x_m: Point, z_m: Point, radius_m?: number?}} zone */
export const cornersOf = (camera, { x_m: [left, right], z_m: [near, far], radius_m }) =>
  (radius_m
    ? Array.from({ length: 36 }, (_, step) => [left + radius_m * (1 + Math.cos(radians(10 * step))), near + radius_m * (1 + Math.sin(radians(10 * step)))])
    : [[left, near], [right, near], [right, far], [left, far]]
  ).map((corner) => fromPlan(camera, corner));

/**
 * Where a line on the floor shows, in shares of the picture. It is empty if the line is behind the camera.
 * @param {Camera} camera @param {Frame} frame @param {Point} from @param {Point} to
 */
export function project(camera, frame, from, to) {
  const [near, far] = [from, to]
    .map(([x, z]) => [x, ...turn([heightOf(camera), z], camera.pitch_down_deg ?? 0)])
    .sort((a, b) => a[2] - b[2]);
  if (far[2] <= NEAREST_M) return [];
  const hidden = Math.max(0, (NEAREST_M - near[2]) / (far[2] - near[2] || 1));
  const pieces = camera.is_fisheye ? PIECES : 1;
  return Array.from({ length: pieces + 1 }, (_, piece) => {
    const [x, down, depth] = near.map((value, axis) => value + (hidden + ((1 - hidden) * piece) / pieces) * (far[axis] - value));
    const aside = Math.hypot(x, down);
    const scale = frame.focal_px * (camera.is_fisheye && aside ? Math.atan2(aside, depth) / aside : 1 / depth);
    return [0.5 + (scale * x) / frame.width, 0.5 + (scale * down) / frame.height];
  });
}

/** The floor that a point of the picture shows, or null above the horizon. @param {Camera} camera @param {Frame} frame @param {Point} point */
export function floorAt(camera, frame, [x, y]) {
  const [right, below] = [(x - 0.5) * frame.width, (y - 0.5) * frame.height];
  const aside = Math.hypot(right, below);
  const depth = camera.is_fisheye && aside ? aside / Math.tan(aside / frame.focal_px) : frame.focal_px;
  const [down, ahead] = turn([below, depth], -(camera.pitch_down_deg ?? 0));
  const scale = Math.min(heightOf(camera) / down, FARTHEST_M / frame.focal_px);
  return down > 0 ? [right * scale, ahead * scale] : null;
}

/** The least and the greatest value on each axis. @param {Point[]} points @param {number} digits */
export const spans = (points, digits) =>
  [0, 1].map((axis) => [Math.min, Math.max].map((pick) => round(pick(...points.map((point) => point[axis])), digits)));

/**
 * The x and z of the least zone that holds all the floor in a rectangle, whichever two corners name it.
 * @param {Camera} camera @param {(point: Point) => Point?} floorOf @param {Point} from @param {Point} to
 */
export function zoneIn(camera, floorOf, from, to) {
  const [across, down] = spans([from, to], 6).map(([low, high]) => [low, (low + high) / 2, high]);
  const floor = across.flatMap((x) => down.map((y) => floorOf([x, y])));
  return floor.every((point) => point !== null) ? spans(floor.map((point) => toPlan(camera, point)), 2) : null;
}

/** The floor on which a head is large enough, as corners. Through a fisheye that goes by distance, and else by depth. @param {Camera} camera @param {number} range_m */
export function reachOf({ hfov_deg, is_fisheye }, range_m) {
  const edge = Array.from({ length: PIECES + 1 }, (_, piece) => radians(hfov_deg * (piece / PIECES - 0.5)));
  return [[0, 0], ...edge.map((angle) => [Math.sin(angle), Math.cos(angle)].map((side) => (side * range_m) / (is_fisheye ? 1 : Math.cos(angle))))];
}

/** The angle of view after a quarter turn. @param {Camera} camera @param {Frame} frame */
export function turnedView({ hfov_deg, rotate_deg, is_fisheye }, { width, height }) {
  // The frame may be from before the last turn, so go by the sensor, which is wider than it is high.
  const wider = (Math.min(width, height) / Math.max(width, height)) ** (rotate_deg % 180 === 0 ? 1 : -1);
  return is_fisheye ? hfov_deg * wider : (2 * Math.atan(Math.tan(radians(hfov_deg / 2)) * wider)) / radians(1);
}

/** How many metres high the drawn floor plan is. The camera is one metre from its lower edge. @param {Frame} frame */
export const planMetres = (frame) => Math.min(Math.max(6, Math.ceil(frame.head_range_m) + 1), FARTHEST_M);
