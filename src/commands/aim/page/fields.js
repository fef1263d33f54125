// Ties the form to the draft of the config. A field's data-key is its way there, as in "zone.0.x_m.1".

import { post } from "./connection.js";
import { centreOf, round } from "./geometry.js";
import { INCH_M, inPageWords } from "./words.js";

/**
 * @typedef {import("./state").State} State
 * @typedef {import("./state").Change} Change
 * @typedef {[boolean | null, string]} Finding Whether all is well, or null if that cannot be told, and what to say.
 * @typedef {HTMLInputElement | HTMLSelectElement} Field
 */

/** @param {string} id */
export const element = (id) => /** @type {HTMLInputElement} */ (document.getElementById(id));
/** @param {string} selector @param {ParentNode} within */
export const all = (selector, within = document) => /** @type {Field[]} */ ([...within.querySelectorAll(selector)]);
/** Names come from the config, so they only ever become text. @param {Element} node @param {string} text */
export function write(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

/** @param {Element} node @param {Finding} finding */
export function say(node, [isWell, text]) {
  node.classList.toggle("good", isWell === true);
  node.classList.toggle("bad", isWell === false);
  write(node, (isWell === null ? "" : isWell ? "✓ " : "✗ ") + text);
}

/** @param {string} id @param {Finding[]} findings */
export function list(id, findings) {
  const items = element(id).children;
  findings.forEach((finding, index) => say(items[index] ?? element(id).appendChild(document.createElement("li")), finding));
  while (items.length > findings.length) items[findings.length].remove();
}

/** Fires "reveal" for a field that must be shown, "state" for every state, and "draft" first if the fields must be filled anew. */
export const news = new EventTarget();
/** @type {State} */
export let state;
/** Fields that hold what the draft does not: being typed in, or refused. @type {Set<Field>} */
const unsent = new Set();
/** What stands under each refused field. @type {Map<Field, Element>} */
const mistakes = new Map();
/** @type {Promise<unknown>} */
let queue = Promise.resolve();

/** @param {State} newer */
export function accept(newer) {
  if (newer.revision < state?.revision) return;
  const isEdited = newer.revision !== state?.revision;
  state = newer;
  if (isEdited) redraft();
  news.dispatchEvent(new Event("state"));
}

export function redraft() {
  news.dispatchEvent(new Event("draft"));
  for (const name of all("span[data-unit]")) write(name, unitOf(name.dataset.unit).name);
  for (const field of all("[data-key]")) fill(field, valueAt(field));
}

/** @param {string} [metric] */
function unitOf(metric = "") {
  if (metric === "%") return { name: "%", size: 0.01, digits: 1 };
  if (metric && element("units").value === "inches") return { name: "in", size: INCH_M, digits: 1 };
  return { name: metric, size: metric === "cm" ? 0.01 : 1, digits: metric === "cm" ? 1 : 3 };
}

/** @param {string} metric */
export const unitName = (metric = "m") => unitOf(metric).name;

/** @param {number} metres @param {boolean} isFine As in a field, and not as a rough distance. */
export function length(metres, isFine = false) {
  if (unitName() === "m") return `${round(metres, isFine ? 2 : 1)} m`;
  return isFine ? `${round(metres / INCH_M, 1)} in` : `${round(metres / INCH_M / 12, 1)} ft`;
}

/** @param {Field} field @param {unknown} value */
export function fill(field, value) {
  if (unsent.has(field)) return;
  if (field instanceof HTMLInputElement && field.type === "checkbox") {
    field.checked = value === true;
  } else if (field instanceof HTMLInputElement && field.type === "password") {
    Object.assign(field, { value: "", placeholder: value ? "set, and hidden" : "none" });
  } else {
    const { size, digits } = unitOf(field.dataset.unit);
    const text = `${typeof value === "number" ? round(value / size, digits) : (value ?? "")}`;
    if (field instanceof HTMLSelectElement && ![...field.options].some((option) => option.value === text)) {
      field.add(new Option(text, text));
    }
    // Setting it anew would drop the selection of someone who has just tabbed in.
    if (field.value !== text) field.value = text;
  }
}

/** In the config's units. Null for an empty field. @param {Field} field */
export function read(field) {
  if (field instanceof HTMLInputElement && field.type === "checkbox") return field.checked;
  if (field.validity.badInput) throw new Error("That is not a number.");
  const text = field.type === "password" ? field.value : field.value.trim();
  if (!text) return null;
  if (field.dataset.kind === "numbers") return text.split(",").map(Number);
  const isNumber = field.type === "number" || field.dataset.kind === "number";
  return isNumber ? round(Number(text) * unitOf(field.dataset.unit).size, 3) : text;
}

/** @param {Field} field */
function wayOf(field) {
  const [section, ...rest] = (field.dataset.key ?? "").split(".");
  const item = /^\d/.test(rest[0]) ? Number(rest.shift()) : undefined;
  return { section, item, key: rest[0], part: rest.length > 1 ? Number(rest[1]) : undefined };
}

/** The whole value of a field's key. @param {Field} field @returns {any} */
function wholeAt(field) {
  const { section, item, key } = wayOf(field);
  const sections = /** @type {Record<string, any>} */ (state.site);
  const table = item === undefined ? sections[section] : sections[section][item];
  return key === "centre_m" ? centreOf(state.site.camera, table) : table[key === "password" ? "has_password" : key];
}

/** @param {Field} field */
function valueAt(field) {
  const { part } = wayOf(field);
  return part === undefined ? wholeAt(field) : wholeAt(field)[part];
}

/** @param {Field[]} fields */
function changesOf(fields) {
  /** @type {Map<string, Change>} */
  const changes = new Map();
  for (const field of fields) {
    const { section, item, key, part } = wayOf(field);
    /** @type {(key: string, value: unknown) => void} */
    const set = (key, value) => void changes.set(key, { section, item, key, value });
    const value = read(field);
    if (part !== undefined && value === null) throw new Error("That field needs a number.");
    set(key, part === undefined ? value : (changes.get(key)?.value ?? wholeAt(field)).with(part, value));
    // A new password replaces one in a file, and no password outlives its user name.
    if (key === "username" && value === null) set("password", null);
    if (changes.has("password")) set("password_file", null);
  }
  return [...changes.values()];
}

/** @param {unknown} error @param {string} [metric] */
export const wordsOf = (error, metric) => inPageWords(error instanceof Error ? error.message : "", unitName(metric));

/** Does one thing at a time, and shows why it was refused. @param {() => Promise<unknown>} task */
export function inTurn(task) {
  queue = queue.then(task).then(
    () => refused().length || write(element("refusal"), ""),
    (error) => write(element("refusal"), wordsOf(error)),
  );
  return queue;
}

/** @param {string} id @param {() => Promise<unknown>} task */
export const onPress = (id, task) => element(id).addEventListener("click", () => inTurn(task));

/** The fields whose values were refused. */
export const refused = () => all("[aria-invalid]");

/** @param {Field[]} fields */
export function forget(fields = [...unsent]) {
  for (const field of fields) {
    unsent.delete(field);
    field.removeAttribute("aria-invalid");
    field.removeAttribute("aria-describedby");
    mistakes.get(field)?.remove();
    mistakes.delete(field);
  }
}

/** Marks the fields, and says under the first what is wrong. @param {Field[]} fields @param {unknown} error */
function refuse(fields, error) {
  const mistake = Object.assign(document.createElement("p"), { className: "mistake", role: "alert", id: `mistake-${performance.now()}` });
  write(mistake, wordsOf(error, fields[0].dataset.unit === "cm" ? "cm" : "m"));
  for (const field of fields) {
    mistakes.get(field)?.remove();
    mistakes.set(field, mistake);
    unsent.add(field);
    field.setAttribute("aria-invalid", "true");
    field.setAttribute("aria-describedby", mistake.id);
  }
  fields[0].closest("label")?.after(mistake);
  news.dispatchEvent(new Event("state"));
}

/**
 * Sends changes, which are worked out only when those before them have been made.
 * @param {(state: State) => Change[]} make @param {Field[]} fields Those that the changes come from.
 */
export function change(make, fields = []) {
  return inTurn(async () => {
    const sent = fields.map((field) => field.value);
    try {
      const changes = make(state);
      const newer = await post("change", () => changes);
      forget(fields.filter((field, index) => field.value === sent[index]));
      accept(newer);
      redraft();
    } catch (error) {
      if (!fields.length) throw error;
      refuse(fields, error);
    }
  });
}

/** Sends a field, with refused ones of its section, which it may have made right. @param {Field} field @param {(state: State) => Change[]} more */
export function send(field, more) {
  /** @param {Field} one */
  const home = (one) => `${wayOf(one).section}.${wayOf(one).item}`;
  const fields = [field, ...refused().filter((other) => other !== field && home(other) === home(field))];
  return change((state) => [...changesOf(fields), ...more(state)], fields);
}

/** @param {ParentNode} within */
export function prepare(within) {
  for (const input of all("input", within)) {
    const attributes = { step: "any", autocomplete: input.type === "password" ? "new-password" : "off", autocapitalize: "off", spellcheck: "false" };
    for (const [name, value] of Object.entries(attributes)) input.setAttribute(name, value);
  }
}

prepare(document);
element("form").addEventListener("input", ({ target }) => {
  if (target instanceof HTMLInputElement || (target instanceof HTMLSelectElement && target.dataset.key)) unsent.add(target);
});
