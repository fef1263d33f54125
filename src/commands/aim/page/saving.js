// The footer: Save, Discard, and an Undo that says first what it will do.

import { post } from "./connection.js";
import { accept, element, forget, list, news, onPress, refused, state, unitName, write } from "./fields.js";
import { differences, inPageWords } from "./words.js";

/** A second tap within this time, and this near to the first, is part of the same press. */
const DOUBLE_TAP = { ms: 600, px: 40 };
const dialog = /** @type {HTMLDialogElement} */ (element("undoing").closest("dialog"));

let lastTap = { timeStamp: -Infinity, clientX: 0, clientY: 0 };
/** What Undo did, until the next change. */
let undone = { revision: 0, text: "" };

function undoInWords() {
  const { undo, site } = state;
  if (undo?.leaves === "no_file") return ["The config is removed, and nobody is counted."];
  if (undo?.leaves === "faulty_file") return ["The earlier file comes back, and it has a fault."];
  if (undo?.leaves === "refusal") return [inPageWords(undo.cause, unitName())];
  const lines = undo ? differences(site, undo.site, unitName()) : [];
  return lines.length ? lines : ["No value on this page changes."];
}

function show() {
  const { is_changed, exists, path, undo, revision } = state;
  const saved = exists ? `As saved in ${path.split("/").at(-1)}.` : "There is no config yet.";
  write(element("saved"), is_changed ? "Not saved yet." : saved);
  write(element("undone"), revision === undone.revision || (!is_changed && revision === undone.revision + 1) ? undone.text : "");
  element("discard").disabled = !is_changed && !refused().length;
  element("undo").disabled = !element("discard").disabled || !undo;
  element("afresh").hidden = !state.fault || is_changed;
  element("confirm-undo").hidden = undo?.leaves === "refusal";
  if (dialog.open) list("undoing", undoInWords().map((text) => [null, text]));
}

/** Throws unless every field has been taken. @param {string} before */
export function checkFields(before) {
  const [wrong] = refused();
  if (!wrong) return;
  news.dispatchEvent(new CustomEvent("reveal", { detail: wrong }));
  throw new Error(`Correct the marked field before you ${before}, or discard the changes.`);
}

// Whatever has moved under the finger since a button marked data-once was pressed must not be pressed too.
document.addEventListener("click", (event) => {
  const { timeStamp, clientX, clientY, target } = event;
  if (timeStamp - lastTap.timeStamp < DOUBLE_TAP.ms && Math.hypot(clientX - lastTap.clientX, clientY - lastTap.clientY) < DOUBLE_TAP.px) {
    event.preventDefault();
    event.stopPropagation();
  } else if (target instanceof Element && target.closest("[data-once]")) {
    lastTap = { timeStamp, clientX, clientY };
  }
}, { capture: true });

onPress("save", async () => {
  checkFields("save");
  undone.text = "";
  accept(await post("save"));
});
for (const [id, action] of [["discard", "discard"], ["afresh", "start-afresh"]]) {
  onPress(id, async () => {
    forget();
    accept(await post(action));
  });
}
element("undo").addEventListener("click", () => {
  dialog.showModal();
  show();
});
element("keep").addEventListener("click", () => dialog.close());
onPress("confirm-undo", async () => {
  const text = `Undone. ${undoInWords().join(" ")}`;
  dialog.close();
  const newer = await post("undo");
  undone = { revision: newer.revision, text };
  accept(newer);
});
news.addEventListener("state", show);
