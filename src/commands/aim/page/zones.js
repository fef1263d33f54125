// The step for zones and regions: dragging them, and a list in which their edges can be typed.

import { freeName } from "./display.js";
import { PLAN_SHAPE, sketch } from "./draw.js";
import { all, change, element, forget, news, prepare, state, write } from "./fields.js";
import { floorAt, isMounted, planMetres, spans, zoneIn } from "./geometry.js";

/** @typedef {import("./geometry.js").Point} Point */

/** A shorter drag, as a share of the canvas, is a tap. */
const LEAST_DRAG = 0.02;
const KINDS = /** @type {const} */ (["zone", "region"]);

/** What a drag between two points of a canvas makes. @param {string} canvas @param {Point} from @param {Point} to */
function areaOf(canvas, from, to) {
  const [{ site: { camera }, frame }, kind] = [state, element("tool").value];
  if (!frame) throw new Error("There is no picture to draw on yet.");
  if (kind !== "zone") {
    const [x, y] = spans([from, to], 3);
    return { region: { kind, x, y } };
  }
  if (!isMounted(camera)) throw new Error("A zone lies on the floor, so measure the height and pitch first.");
  const metres = planMetres(frame);
  /** @param {Point} point */
  const floorOf = ([x, y]) => (canvas === "plan" ? [(x - 0.5) * metres * PLAN_SHAPE, (1 - y) * metres - 1] : floorAt(camera, frame, [x, y]));
  const edges = zoneIn(camera, floorOf, from, to);
  if (!edges) throw new Error("Drag a zone over the floor, below the horizon.");
  const [x_m, z_m] = edges;
  return { zone: { name: freeName("zone", state.site.zone), x_m, z_m } };
}

/** @param {string} canvas @param {Point} from @param {Point} to */
function add(canvas, from, to) {
  return change(({ site }) => {
    const { zone, region } = areaOf(canvas, from, to);
    const section = zone ? "zone" : "region";
    return Object.entries(zone ?? region).map(([key, value]) => ({ section, item: site[section].length, key, value }));
  });
}

/** A drag draws only after a press on Draw, so that a finger can scroll at any other time. @param {boolean} isDrawing */
function offerDrawing(isDrawing) {
  element("view").classList.toggle("drawing", isDrawing);
  element("plan").classList.toggle("drawing", isDrawing && element("tool").value === "zone");
  write(element("draw"), isDrawing ? "Stop drawing" : "Draw");
}

export const stopDrawing = () => offerDrawing(false);

/** @param {string} id */
function listenForDrags(id) {
  const canvas = element(id);
  /** @type {Point?} */
  let from = null;
  /** @param {PointerEvent} event */
  const pointOf = ({ clientX, clientY }) => {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    return [(clientX - left) / width, (clientY - top) / height].map((share) => Math.min(Math.max(share, 0), 1));
  };
  /** @param {{zone?: any, region?: any}} area */
  const preview = ({ zone = null, region = null }) => {
    Object.assign(sketch, { zone, region });
    news.dispatchEvent(new Event("state"));
  };
  canvas.addEventListener("pointerdown", (event) => {
    if (!canvas.classList.contains("drawing") || event.button) return;
    from = pointOf(event);
    canvas.setPointerCapture(event.pointerId);
  });
  canvas.addEventListener("pointermove", (event) => {
    try {
      if (from) preview(areaOf(id, from, pointOf(event)));
    } catch {
      // The reason is given when the drag ends.
      preview({});
    }
  });
  canvas.addEventListener("pointerup", (event) => {
    const to = pointOf(event);
    if (!from?.every((share, axis) => Math.abs(share - to[axis]) > LEAST_DRAG)) return;
    add(id, from, to);
    stopDrawing();
  });
  canvas.addEventListener("lostpointercapture", () => {
    from = null;
    preview({});
  });
}

/** @param {"zone" | "region"} section @param {number} item */
function row(section, item) {
  const copy = document.importNode(/** @type {HTMLTemplateElement} */ (all(`template#${section}`)[0].closest("template")).content, true);
  for (const field of all("[data-field]", copy)) field.dataset.key = `${section}.${item}.${field.dataset.field}`;
  prepare(copy);
  const [legend, remove] = all("legend, button", copy);
  write(legend, `${section === "zone" ? "Zone" : "Region"} ${item + 1}`);
  write(remove, `Remove ${section} ${item + 1}`);
  remove.addEventListener("click", () => {
    // A second click would remove the one that has taken its place.
    remove.disabled = true;
    change(() => [{ section, item }]).then(() => {
      remove.disabled = false;
      element("add-area").focus();
    });
  });
  return copy;
}

news.addEventListener("draft", () => {
  const [list, counts] = [element("areas"), KINDS.map((section) => state.site[section].length).join()];
  if (list.dataset.counts === counts) return;
  list.dataset.counts = counts;
  forget(all("[data-key]", list));
  list.replaceChildren(...KINDS.flatMap((section) => state.site[section].map((_, item) => row(section, item))));
});
element("tool").addEventListener("change", stopDrawing);
element("draw").addEventListener("click", () => offerDrawing(!element("view").classList.contains("drawing")));
element("add-area").addEventListener("click", () => add("plan", [0.4, 0.45], [0.6, 0.7]));
["view", "plan"].forEach(listenForDrags);
