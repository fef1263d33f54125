// The display's step: from its diagonal, and where the camera sits on it, to a target's size and centre.

import { drawFront } from "./draw.js";
import { all, change, element, fill, forget, news, read, redraft, state, write } from "./fields.js";
import { round } from "./geometry.js";
import { offsetOf, place, ratioOf, SEATS, seatOf } from "./seat.js";

/** The first is what most displays are. */
const SHAPES = ["16:9", "9:16", "16:10", "10:16", "4:3", "3:4", "5:4", "4:5", "21:9", "1:1"];
const FIELDS = ["diagonal", "shape", "seat", "gap", "along"].map(element);

let chosen = 0;

function show() {
  const targets = state.site.target;
  chosen = Math.min(chosen, targets.length - 1);
  element("which").replaceChildren(...targets.map(({ name }, index) => new Option(name, `${index}`, false, index === chosen)));
  element("several").hidden = element("remove-target").hidden = targets.length < 2;
  for (const field of all("[data-target]")) field.dataset.key = `target.${chosen}.${field.dataset.target}`;

  const [size, offset] = [targets[chosen].size_m, offsetOf(state.site.camera, targets[chosen])];
  const [ratio, seat] = [size[0] / size[1], seatOf(offset, size)];
  const axis = SEATS[seat]?.[0] ? 0 : 1;
  const isAtEdge = offset !== null && seat !== "" && seat !== "middle";
  // The size of a display that nobody has measured says nothing of its shape.
  const isUnmeasured = targets[chosen].has_default_size;
  fill(element("diagonal"), isUnmeasured ? null : Math.hypot(...size));
  fill(element("shape"), isUnmeasured ? SHAPES[0] : SHAPES.find((shape) => Math.abs(ratioOf(shape) / ratio - 1) < 0.01) ?? `${round(ratio, 3)}:1`);
  fill(element("seat"), seat);
  fill(element("gap"), isAtEdge ? Math.max(0, Math.abs(offset[axis]) - size[axis] / 2) : null);
  fill(element("along"), isAtEdge ? offset[1 - axis] : null);
  element("gap").disabled = element("along").disabled = !isAtEdge;
  write(element("along-name"), axis ? "Lens right of the middle" : "Lens above the middle");
  if (!seat) element("exact").setAttribute("open", "");
}

/** @param {number} index */
function choose(index) {
  chosen = index;
  forget(all("input, select", element("display")));
  redraft();
}

element("shape").append(...SHAPES.map((shape) => new Option(`${shape}${ratioOf(shape) < 1 ? ", upright" : ""}`, shape)));
for (const field of FIELDS) {
  field.addEventListener("change", () => {
    if (field.id === "seat" && !field.value) return element("exact").setAttribute("open", "");
    if (field.id === "seat") element("along").value = "";
    const values = FIELDS.map((each) => [each.id, each.validity.badInput ? -1 : read(each)]);
    const asked = { item: chosen, ...Object.fromEntries(values) };
    // A shape or a seat may be chosen before the diagonal, and must then outlast the refusal.
    const fields = [asked.diagonal > 0 ? field : FIELDS[0], ...FIELDS.filter((each) => each.hasAttribute("aria-invalid")), field];
    change(({ site }) => place(site.camera, asked), [...new Set(fields)]);
  });
}
element("which").addEventListener("change", () => choose(Number(element("which").value)));
element("add-target").addEventListener("click", async () => {
  await change(({ site: { target } }) => [{ section: "target", item: target.length, key: "name", value: freeName("display", target) }]);
  choose(state.site.target.length - 1);
});
element("remove-target").addEventListener("click", async () => {
  await change(() => [{ section: "target", item: chosen }]);
  choose(0);
});

/** @param {string} word @param {{name: string}[]} taken */
export function freeName(word, taken) {
  let number = taken.length + 1;
  while (taken.some(({ name }) => name === `${word} ${number}`)) number++;
  return `${word} ${number}`;
}

news.addEventListener("draft", show);
news.addEventListener("state", () => drawFront(state.site.target[chosen], offsetOf(state.site.camera, state.site.target[chosen])));
