// Follows state.json, and runs the steps.

import "./audit.js";
import { ask, connection, lostSince, post, sleep } from "./connection.js";
import "./display.js";
import { drawPlan, drawView } from "./draw.js";
import { accept, all, element, forget, length, list, news, onPress, read, redraft, refused, say, send, state, unitName, wordsOf, write } from "./fields.js";
import { fromPlan, isMounted, round, turnedView } from "./geometry.js";
import "./mounting.js";
import { checkFields } from "./saving.js";
import { followHeight } from "./seat.js";
import { describe, verdict } from "./verdict.js";
import { inPageWords, titleOf } from "./words.js";
import { stopDrawing } from "./zones.js";

/** @typedef {import("./fields.js").Finding} Finding @typedef {import("./state").Change} Change */

const REFRESH_MS = 120;
/** After so long without an answer, the page has more likely closed than the network failed. */
const LONG_SILENCE_MS = 30_000;
const LINK_TEST_MS = 60_000;
/** @type {HTMLElement[]} */
const STEPS = all("[data-step]");
/** The sections of the config whose warnings each step shows. Check shows all. @type {Record<string, string>} */
const SECTIONS = { camera: "camera", mounting: "camera", display: "target", zones: "zone region audience", link: "serial mqtt outbox", audit: "" };
const COUNTING = {
  goes_on: "The camera is counting.",
  paused: "Counting is paused, until the camera's own settings are saved or discarded.",
  no_service: "The camera's service is not counting.",
};

let step = STEPS[0];
let isFinished = false;
/** @type {ImageBitmap?} */
let picture = null;
/** The displays that were looked at, and null for a look away, since the geometry was as in `checked`. @type {Set<number?>} */
const looks = new Set();
let checked = "";
/** The links that the results on show are about. @type {{links: string, results: Finding[]}} */
let tested = { links: "", results: [] };

const links = () => JSON.stringify([state.site.serial, state.site.mqtt]);

/** @param {HTMLElement} section */
function open(section) {
  if (step !== section) sessionStorage.setItem(step.id, "seen");
  step = section;
  history.replaceState(null, "", `#step-${step.id}`);
  STEPS.forEach((other, at) => {
    other.hidden = other !== step;
    element("steps").children[at].ariaCurrent = other === step ? "step" : null;
  });
  const next = STEPS[STEPS.indexOf(step) + 1];
  element("next").hidden = !next;
  element("finish").hidden = step.id !== "check" && step.id !== "audit";
  write(element("next"), `Next: ${next?.dataset.step}`);
  stopDrawing();
  if (state) news.dispatchEvent(new Event("state"));
}

function showSight() {
  const { site, frame } = state;
  say(element("verdict"), verdict(state));
  element("verdict").classList.toggle("fault", Boolean(state.fault || state.trouble));
  element("source").hidden = state.has_own_source;
  element("paused").hidden = state.counting !== "paused";
  write(element("paused"), COUNTING.paused);
  write(element("closes"), `${COUNTING[state.counting]} This page edits ${state.path}, and closes in ${Math.ceil(state.seconds_left / 60)} min.`);
  if (!frame) return;
  drawView(site, frame, picture);
  drawPlan(site, frame);
  const rows = frame.people.map((person) => {
    const row = document.createElement("tr");
    const away = length(Math.hypot(...fromPlan(site.camera, person.place_m)));
    for (const text of [`${person.id}`, away, describe(person, site, frame)]) write(row.insertCell(), text);
    return row;
  });
  element("people").replaceChildren(...rows);
  const eyes = frame.eye_range_m === null ? "" : `Eyes are read up to ${length(frame.eye_range_m)}. `;
  write(element("ranges"), `The plan's squares are ${length(1)} wide. ${eyes}Heads are read well up to ${length(frame.range_m)}, and roughly up to ${length(frame.head_range_m)}.`);
  write(
    element("caption"),
    `${frame.width}×${frame.height}, ${state.fps.toFixed(0)} frames a second, brightness ${frame.brightness} of 255. ` +
      "An arrow shows where a head points, and a magenta stick where the eyes do. " +
      (picture ? "This is the camera's picture." : "Silhouettes only: the picture must be asked for on the device or its card."),
  );
}

function showChecks() {
  const { site, frame } = state;
  const geometry = JSON.stringify([site.camera, site.target]);
  if (geometry !== checked) looks.clear();
  else if (step.id === "check") for (const person of frame?.people ?? []) if (!person.why_not_counted) looks.add(person.target);
  checked = geometry;
  /** @type {(isDone: boolean, done: string, wanted: string) => Finding} */
  const task = (isDone, done, wanted) => (isDone ? [true, done] : [null, wanted]);
  const checks = [
    task(isMounted(site.camera), "The height and pitch are set.", "The height and pitch are not set."),
    task(looks.has(null), "Someone was counted who was not looking.", "Waiting for someone who is not looking…"),
    ...site.target.map(({ name }, index) => task(looks.has(index), `A look at ${name} was seen.`, `Waiting for a look at ${name}…`)),
  ];
  list("checks", checks);
  if (tested.links !== links()) tested = { links: "", results: [] };
  list("tested", tested.results);
  const doubts = state.doubts.filter(({ section }) => SECTIONS[step.id]?.includes(section) ?? true);
  const warnings = doubts.map(({ section, message }) => `${titleOf(section)}: ${inPageWords(message, unitName())}`);
  if (state.remote_version !== null) {
    warnings.push(`A change from afar (version ${state.remote_version}) is in force, and is not shown here. A value that you change here wins over it.`);
  }
  list("doubts", warnings.map((text) => [false, text]));
  showDone(checks.every(([isDone]) => isDone));
}

/** @param {boolean} isChecked */
function showDone(isChecked) {
  const { site, frame, audit } = state;
  /** @type {Record<string, unknown>} */
  const done = {
    camera: sessionStorage.getItem("camera") && !frame?.fault && !state.trouble && !state.fault,
    mounting: isMounted(site.camera) && state.estimate?.agrees !== false,
    display: site.target.every((target) => !target.has_default_size),
    zones: sessionStorage.getItem("zones") || site.zone.length || site.region.length,
    link: tested.results.length && tested.results.every(([isWell]) => isWell),
    check: isChecked,
    audit: audit?.result?.agrees,
  };
  STEPS.forEach((section, at) => {
    const [button, isWrong] = [element("steps").children[at], refused().some((field) => section.contains(field))];
    write(button, `${isWrong ? "✗" : done[section.id] ? "✓" : at + 1} ${section.dataset.step}`);
    button.className = isWrong ? "bad" : done[section.id] ? "good" : "";
  });
}

function showConnection() {
  const isLong = lostSince !== null && performance.now() - lostSince > LONG_SILENCE_MS;
  const text = isLong ? "The camera has not answered for some time. Check the network, or open the page again if its time is up." : "No connection. Nothing is lost: trying again…";
  write(element("offline"), lostSince === null || isFinished ? "" : text);
}

/** What else must change with a field. @param {import("./fields.js").Field} field @param {import("./state").State} state @returns {Change[]} */
function consequences(field, { site, frame }) {
  const [{ camera }, value] = [site, /** @type {number?} */ (read(field))];
  if (field.dataset.key === "camera.height_m") return followHeight(site, value);
  if (field.dataset.key !== "camera.rotate_deg" || !frame || ((value ?? 0) - camera.rotate_deg) % 180 === 0) return [];
  // Unless the lens is stated, the new angle would decide its kind.
  const lens = camera.is_fisheye || camera.lens ? [{ section: "camera", key: "lens", value: camera.lens ?? "fisheye" }] : [];
  return [{ section: "camera", key: "hfov_deg", value: round(turnedView(camera, frame), 1) }, ...lens];
}

for (const section of STEPS) {
  element("steps").appendChild(document.createElement("button")).addEventListener("click", () => open(section));
}
element("next").addEventListener("click", () => {
  open(STEPS[STEPS.indexOf(step) + 1]);
  all("h2", step)[0].focus({ preventScroll: true });
  scrollTo(0, 0);
});
element("flip").addEventListener("click", () => {
  write(element("flip"), element("live").classList.toggle("plan") ? "Picture" : "Plan");
  showSight();
});
element("units").value = sessionStorage.getItem("units") ?? (navigator.language === "en-US" ? "inches" : "metric");
element("units").addEventListener("change", () => {
  sessionStorage.setItem("units", element("units").value);
  forget();
  redraft();
});
element("form").addEventListener("change", ({ target }) => {
  const field = /** @type {import("./fields.js").Field} */ (target);
  if (field.dataset.key) send(field, (state) => consequences(field, state));
});
// A new password does not show in the state.
element("link").addEventListener("input", () => (tested = { links: "", results: [] }));
for (const id of ["discard", "confirm-undo"]) element(id).addEventListener("click", () => (tested = { links: "", results: [] }));
onPress("test", async () => {
  if (refused().some((field) => element("link").contains(field))) return;
  const test = (tested = { links: links(), results: /** @type {Finding[]} */ ([[null, "Testing…"]]) });
  // Not waited for, so that a silent broker holds up nothing else.
  post("test-links", undefined, LINK_TEST_MS).then(
    (/** @type {import("./state").LinkResult[]} */ results) => (test.results = results.map(({ is_well, text }) => [is_well, inPageWords(text, unitName())])),
    (error) => (test.results = [[false, wordsOf(error)]]),
  );
});
onPress("finish", async () => {
  checkFields("finish");
  accept(await post("finish"));
  isFinished = true;
  const isThere = state.counting !== "no_service";
  document.body.className = "ended";
  say(element("farewell"), isThere
    ? [true, "Finished. The camera counts with the saved config, and you can close this page."]
    : [null, "Finished. The config is sound, but the camera's service is not running, so nobody is counted yet."]);
});
connection.addEventListener("change", showConnection);
news.addEventListener("reveal", (event) => {
  const field = /** @type {CustomEvent<HTMLElement>} */ (event).detail;
  open(STEPS.find((section) => section.contains(field)) ?? step);
  field.closest("details")?.setAttribute("open", "");
  field.focus();
});
news.addEventListener("state", () => {
  if (document.body.classList.contains("auditing") && step.id !== "audit") return open(element("audit"));
  showSight();
  showChecks();
});
open(STEPS.find((section) => location.hash === `#step-${section.id}`) ?? step);

while (!isFinished) {
  try {
    /** @type {import("./state").State} */
    const newer = JSON.parse(await (await ask("state.json")).text());
    const bitmap = newer.has_picture ? await ask("picture.jpg").then(createImageBitmap, () => null) : null;
    picture?.close();
    picture = bitmap;
    accept(newer);
  } catch (error) {
    console.warn(error);
    write(element("offline"), "This address is no longer open. Open the page again from the start.");
    await sleep(LONG_SILENCE_MS);
  }
  await sleep(REFRESH_MS);
}
