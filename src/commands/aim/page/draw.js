// Draws the camera's view, the floor plan, and the display from the front. All lengths on a canvas are CSS pixels.

import { element } from "./fields.js";
import { centreOf, cornersOf, fromPlan, isMounted, planMetres, project, radians, reachOf } from "./geometry.js";

/**
 * @typedef {import("./geometry.js").Point} Point
 * @typedef {import("./state").Site} Site
 * @typedef {import("./state").Frame} Frame
 * @typedef {import("./state").Person} Person
 * @typedef {CanvasRenderingContext2D} Pen
 */

/** @type {Record<string, string>} */
const COLOURS = {
  looking: "#56d9a3", passing: "#7fb5ff", small: "#ffb454", uncounted: "#a9b4c2", gaze: "#ff4dff", grid: "#ffffff30", text: "#e8ecf1",
  zone: "#d9a6ff", ignore: "#ff8a80", entry: "#b2e06b", exit: "#ffe082", screen: "#a9b4c2",
};
const DASHED = [6, 5];
/** The floor plan's width over its height, as in the style sheet. */
export const PLAN_SHAPE = 4 / 3;
/** What is being dragged. @type {{zone: import("./state").Zone?, region: import("./state").Region?}} */
export const sketch = { zone: null, region: null };

/** @param {Person} person @param {Frame} frame */
export const isSmall = (person, frame) => person.head !== null && person.head[3] < frame.good_head_px;

/** @param {Person} person @param {Frame} frame */
function colourOf(person, frame) {
  if (person.why_not_counted) return COLOURS.uncounted;
  if (person.target !== null) return COLOURS.looking;
  return isSmall(person, frame) ? COLOURS.small : COLOURS.passing;
}

/** Clears a canvas, and sizes it to its place on the page. @param {string} id @returns {[Pen, number, number]} */
function begin(id) {
  const canvas = /** @type {HTMLCanvasElement} */ (element(id).closest("canvas"));
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  const pen = /** @type {Pen} */ (canvas.getContext("2d"));
  pen.scale(devicePixelRatio, devicePixelRatio);
  return [Object.assign(pen, { lineCap: "round", lineJoin: "round", font: "13px system-ui, sans-serif", textAlign: "center" }), width, height];
}

/** @param {Pen} pen @param {Point[]} points @param {string} colour @param {number} width @param {number[]} dashes */
function stroke(pen, points, colour, width = 2, dashes = []) {
  Object.assign(pen, { strokeStyle: colour, lineWidth: width });
  pen.setLineDash(dashes);
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  pen.stroke();
}

/** @param {Pen} pen @param {Point[]} corners @param {string} colour @param {number[]} dashes */
function shade(pen, corners, colour, dashes = []) {
  stroke(pen, [...corners, corners[0]], colour, 2, dashes);
  pen.fillStyle = `${colour.slice(0, 7)}18`;
  pen.fill();
}

/** @param {number[]} box */
const outline = ([x, y, width, height]) => [[x, y], [x + width, y], [x + width, y + height], [x, y + height], [x, y]];
/** @param {Point[]} corners */
const middleOf = (corners) => [0, 1].map((axis) => (corners[0][axis] + corners[2][axis]) / 2);

/** @param {Pen} pen @param {Point} from @param {Point} way @param {string} colour @param {number} barbs */
function arrow(pen, [x, y], [dx, dy], colour, barbs = 7) {
  const [tip, angle] = [[x + dx, y + dy], Math.atan2(dy, dx)];
  const [left, right] = [0.5, -0.5].map((turn) => [tip[0] - barbs * Math.cos(angle + turn), tip[1] - barbs * Math.sin(angle + turn)]);
  stroke(pen, [[x, y], tip, left, tip, right], "#000", 4.5);
  stroke(pen, [[x, y], tip, left, tip, right], colour);
}

/** @param {Pen} pen @param {string} text @param {Point} at @param {string} colour */
function label(pen, text, [x, y], colour) {
  const half = pen.measureText(text).width / 2 + 3;
  const [left, base] = [Math.min(Math.max(x, half), pen.canvas.clientWidth - half), Math.min(Math.max(y, 14), pen.canvas.clientHeight - 5)];
  stroke(pen, [], "#000", 3);
  pen.fillStyle = colour;
  pen.strokeText(text, left, base);
  pen.fillText(text, left, base);
}

/** @param {Site} site */
const zonesOf = (site) =>
  [...site.zone, ...(sketch.zone ? [sketch.zone] : [])].map((zone) => ({
    name: zone.audience ? `${zone.name} (audience)` : zone.name,
    corners: cornersOf(site.camera, zone),
  }));

/** The half circle in front of the camera within which people count. @param {Site} site */
const audienceOf = ({ audience: { within_m } }) =>
  within_m === null ? [] : Array.from({ length: 37 }, (_, step) => [Math.cos, Math.sin].map((side) => within_m * side(radians(5 * step))));

/** The metre grid, the zones and the audience's limit, as the stated mounting would show them. @param {Pen} pen @param {Site} site @param {Frame} frame */
function drawFloor(pen, site, frame) {
  const { clientWidth: width, clientHeight: height } = pen.canvas;
  /** @param {Point} from @param {Point} to */
  const shown = (from, to) => project(site.camera, frame, from, to).map(([x, y]) => [x * width, y * height]);
  /** @param {Point[]} points @param {string} colour @param {number} weight */
  const trace = (points, colour, weight) => points.slice(1).forEach((to, index) => stroke(pen, shown(points[index], to), colour, weight));
  for (let metre = -10; metre <= 10; metre++) {
    trace([[metre, 0], [metre, 10]], COLOURS.grid, 1);
    if (metre > 0) trace([[-10, metre], [10, metre]], COLOURS.grid, 1);
  }
  trace(audienceOf(site), COLOURS.zone, 1);
  for (const { name, corners } of zonesOf(site)) {
    trace([...corners, corners[0]], COLOURS.zone, 2);
    const [at] = shown(middleOf(corners), middleOf(corners));
    if (at && at[0] > 0 && at[0] < width && at[1] < height) label(pen, name, at, COLOURS.zone);
  }
}

/** @param {Site} site @param {Frame} frame @param {ImageBitmap?} picture */
export function drawView(site, frame, picture) {
  element("view").style.setProperty("--shape", `${frame.width / frame.height}`);
  const [pen, width, height] = begin("view");
  if (picture) pen.drawImage(picture, 0, 0, width, height);
  if (isMounted(site.camera)) drawFloor(pen, site, frame);
  const screens = frame.screens.map((screen) => ({ ...screen, kind: "screen" }));
  for (const { kind, x, y } of [...screens, ...site.region, ...(sketch.region ? [sketch.region] : [])]) {
    const box = [x[0] * width, y[0] * height, (x[1] - x[0]) * width, (y[1] - y[0]) * height];
    shade(pen, outline(box), COLOURS[kind], DASHED);
    // A door is both an entry and an exit, so their names go in different places.
    label(pen, kind, [box[0] + box[2] / 2, box[1] + (kind === "exit" ? box[3] - 6 : 16)], COLOURS[kind]);
  }
  for (const person of [...frame.people].sort((a, b) => b.head_m[2] - a.head_m[2])) {
    const colour = colourOf(person, frame);
    const [body, head] = [person.body, person.head ?? [0, 0, 0, 0]].map((box) => box.map((pixels) => (pixels * width) / frame.width));
    const centre = middleOf(outline(head));
    if (!picture) {
      const neck = Math.max(body[1], head[1] + head[3]);
      pen.fillStyle = "#566273";
      pen.beginPath();
      pen.roundRect(body[0] + body[2] * 0.1, neck, body[2] * 0.8, Math.max(0, body[1] + body[3] - neck), [body[2] / 3, body[2] / 3, 0, 0]);
      pen.moveTo(centre[0], centre[1]);
      pen.ellipse(centre[0], centre[1], head[2] / 2, head[3] / 2, 0, 0, 2 * Math.PI);
      pen.fill();
    }
    for (const box of [body, head]) stroke(pen, outline(box), colour, 1.5, person.why_not_counted || isSmall(person, frame) ? DASHED : []);
    /** @param {Point} angles @param {number} heads */
    const pointing = ([pan, tilt], heads) =>
      [Math.sin(radians(pan)) * Math.cos(radians(tilt)), Math.sin(radians(tilt))].map((share) => -share * heads * head[3]);
    if (person.head && person.pan !== null) arrow(pen, centre, pointing([person.pan, person.tilt ?? 0], 1.5), colour);
    if (person.head && person.gaze) arrow(pen, centre, pointing(person.gaze, 2), COLOURS.gaze, 0);
    const target = site.target[person.target ?? -1];
    const note = person.why_not_counted ? " not counted" : target ? ` looks at ${target.name}` : "";
    label(pen, person.id + note, [body[0] + body[2] / 2, body[1] - 5], colour);
  }
}

/** @param {Site} site @param {Frame} frame */
export function drawPlan(site, frame) {
  const [[pen, width, height], metres, { camera }] = [begin("plan"), planMetres(frame), site];
  /** @param {Point} point */
  const place = ([x, z]) => [width / 2 + (x * height) / metres, height - ((z + 1) * height) / metres];
  for (let metre = -metres; metre <= metres; metre++) {
    stroke(pen, [[metre, -1], [metre, metres]].map(place), "#ffffff18", 1);
    stroke(pen, [[-metres, metre], [metres, metre]].map(place), "#ffffff18", 1);
  }
  /** @type {[number, string, string][]} */
  const ranges = [[frame.head_range_m, "roughly", COLOURS.small], [frame.range_m, "heads", COLOURS.passing], [frame.eye_range_m ?? 0, "eyes", COLOURS.gaze]];
  for (const [range, name, colour] of ranges) {
    if (!range) continue;
    const corners = reachOf(camera, range).map(place);
    const [x, y] = corners[corners.length - 1];
    shade(pen, corners, `${colour}60`);
    if (range < metres) label(pen, name, [x + 24, y + 12], colour);
  }
  stroke(pen, audienceOf(site).map(place), COLOURS.zone, 2, DASHED);
  for (const { name, corners } of zonesOf(site)) {
    shade(pen, corners.map(place), COLOURS.zone);
    label(pen, name, place(middleOf(corners)), COLOURS.zone);
  }
  for (const target of site.target) {
    const centre = target.calibrated_m ?? centreOf(camera, target);
    const [[x, z], half] = [fromPlan(camera, [centre[0], centre[2]]), target.size_m[0] / 2];
    stroke(pen, [[x - half, z], [x + half, z]].map(place), COLOURS.text, 4);
    label(pen, target.calibrated_m ? `${target.name} (calibrated)` : target.name, [place([x, z])[0], place([x, z])[1] + 17], COLOURS.text);
  }
  for (const peer of site.peers_xz_m) label(pen, "◉ other camera", place(fromPlan(camera, peer)), COLOURS.text);
  for (const person of frame.people) {
    const [x, z] = fromPlan(camera, person.place_m);
    const [at, colour] = [place([x, z]), colourOf(person, frame)];
    if (person.pan !== null) {
      const heading = Math.atan2(x, z) + radians(person.pan);
      arrow(pen, at, [-26 * Math.sin(heading), 26 * Math.cos(heading)], colour);
    }
    stroke(pen, [at, [at[0], at[1] + 0.01]], colour, 12);
    label(pen, `${person.id}`, [at[0], at[1] - 9], COLOURS.text);
  }
}

/** @param {import("./state").Target} target @param {Point?} offset The camera's, from the display's middle. */
export function drawFront({ name, size_m: size }, offset) {
  const [[pen, width, height], [across, up]] = [begin("front"), offset ?? [0, 0]];
  const edges = [across, -up].map((at, axis) => [Math.min(at, -size[axis] / 2), Math.max(at, size[axis] / 2)]);
  const scale = Math.min(...[width, height].map((side, axis) => (side - 30) / (edges[axis][1] - edges[axis][0])));
  /** @param {Point} point */
  const place = (point) => [width, height].map((side, axis) => side / 2 + (point[axis] - (edges[axis][0] + edges[axis][1]) / 2) * scale);
  shade(pen, outline([-size[0] / 2, -size[1] / 2, ...size]).map(place), COLOURS.text);
  label(pen, name, place([0, size[1] / 4]), COLOURS.text);
  if (!offset) return;
  const [x, y] = place([across, -up]);
  stroke(pen, [[x, y], [x, y + 0.01]], COLOURS.passing, 12);
  label(pen, "camera", [x + (across < 0 ? -34 : 34), y + 4], COLOURS.passing);
}
