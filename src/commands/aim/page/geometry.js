// What state.json holds, and the way between the floor plan, the camera and its picture.

/**
 * @typedef {number[]} Point
 * @typedef {{hfov_deg: number, height_m: number?, pitch_down_deg: number?, floor_xz_m: Point, yaw_deg: number, rotate_deg: number}} Camera
 * @typedef {{name: string, centre_m: Point?, size_m: Point, calibrated_m: Point?}} Target
 * @typedef {{name: string, x_m: Point, z_m: Point, radius_m: number?, audience: boolean}} Zone
 * @typedef {{kind: string, x: Point, y: Point}} Region
 * @typedef {{camera: Camera, target: Target[], zone: Zone[], region: Region[], audience: {within_m: number?}, peers_xz_m: Point[]}} Site
 * @typedef {{id: number, body: number[], head: number[]?, pan: number?, tilt: number?, gaze: Point?, head_m: Point, place_m: Point,
 *   target: number?, why_not_counted: string?}} Person
 * @typedef {{width: number, height: number, focal_px: number, least_head_px: number, good_head_px: number, range_m: number,
 *   head_range_m: number, eye_range_m: number?, brightness: number, fault: string?, screens: Region[], people: Person[]}} Frame
 * @typedef {{height_m: number, pitch_down_deg: number, height_error_m: number, pitch_error_deg: number, people: number, agrees: boolean?}} Estimate
 * @typedef {{revision: number, site: Site, doubts: {section: string, message: string}[], fault: string?, path: string, exists: boolean,
 *   is_changed: boolean, can_undo: boolean, has_own_source: boolean, frame: Frame?, trouble: string?, fps: number, has_picture: boolean,
 *   is_measuring: boolean, passers: number, estimate: Estimate?, remote_version: number?, seconds_left: number}} State
 */

/** Where the tracker takes a camera to be whose height is not stated. */
const USUAL_HEIGHT_M = 1.58;
/** Nothing nearer to the lens than this is drawn. */
const NEAREST_M = 0.1;
const FARTHEST_M = 20;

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
  return [near.map((value, axis) => value + hidden * (far[axis] - value)), far].map(([x, down, depth]) => [
    0.5 + (frame.focal_px * x) / depth / frame.width,
    0.5 + (frame.focal_px * down) / depth / frame.height,
  ]);
}

/** The floor that a point of the picture shows, or null above the horizon. @param {Camera} camera @param {Frame} frame @param {Point} point */
export function floorAt(camera, frame, [x, y]) {
  const [down, ahead] = turn([(y - 0.5) * frame.height, frame.focal_px], -(camera.pitch_down_deg ?? 0));
  const scale = Math.min(heightOf(camera) / down, FARTHEST_M / frame.focal_px);
  return down > 0 ? [(x - 0.5) * frame.width * scale, ahead * scale] : null;
}

/** How many metres high the drawn floor plan is. The camera is one metre from its lower edge. @param {Frame} frame */
export const planMetres = (frame) => Math.min(Math.max(6, Math.ceil(frame.head_range_m) + 1), FARTHEST_M);
