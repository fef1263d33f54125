// The audit's step: the taps, and then the result.

import { post } from "./connection.js";
import { accept, element, inTurn, list, news, onPress, say, state, write } from "./fields.js";

/** @typedef {import("./state").TapKind} TapKind */

/** @type {Partial<Record<import("./state").Stage, string>>} */
const STAGES = {
  starting: "Waiting for the camera…",
  time_up: "That is enough. Stop tapping, and show the result.",
  settling: "Waiting for the camera to finish with the last people…",
};
/** Taps that have not reached the camera yet. @type {TapKind[]} */
const waiting = [];
let shownResult = "";

/** @param {number} ms */
const minutes = (ms) => `${Math.floor(ms / 60_000)}:${`${Math.floor(ms / 1000) % 60}`.padStart(2, "0")}`;

/** @param {string} id @param {string[][]} rows */
function fillTable(id, rows) {
  element(id).replaceChildren(...rows.map((texts) => {
    const row = document.createElement("tr");
    texts.forEach((text, index) => write(row.appendChild(document.createElement(index ? "td" : "th")), text));
    return row;
  }));
}

/** @param {import("./state").AuditResult} result @param {number} elapsed_ms */
function showResult({ agrees, verdict, camera, passers, watchers, differences, findings, age_ms }, elapsed_ms) {
  const began = Date.now() - age_ms;
  say(element("agreement"), [agrees, `${verdict}.`]);
  write(element("audited"), `Camera ${camera}, ${new Date(began).toLocaleString([], { dateStyle: "long", timeStyle: "short" })}, for ${minutes(elapsed_ms)} min.`);
  fillTable("counts", Object.entries({ Passers: passers, Watchers: watchers }).map(([name, count]) => [name, `${count.tapped}`, `${count.camera}`, count.error ?? "–"]));
  list("findings", findings.map(({ cause, fix }) => [false, `${cause} ${fix}`]));
  fillTable("differences", differences.map(({ after_ms, what }) => [new Date(began + after_ms).toLocaleTimeString(), what]));
  element("when").hidden = !differences.length;
}

function show() {
  const { audit } = state;
  const isUnderWay = audit !== null && audit.stage !== "done" && audit.stage !== "broken_off";
  document.body.classList.toggle("auditing", isUnderWay);
  element("before-audit").hidden = isUnderWay;
  element("tapping").hidden = !isUnderWay;
  element("result").hidden = !audit?.result;
  element("broken-off").hidden = audit?.stage !== "broken_off";
  write(element("start-audit"), audit ? "Start another audit" : "Start the audit");
  const result = JSON.stringify(audit?.result && { ...audit.result, age_ms: 0 });
  if (audit?.result && result !== shownResult) showResult(audit.result, audit.elapsed_ms);
  shownResult = result;
  if (!audit) return;
  write(element("audit-time"), `${minutes(audit.elapsed_ms)} of ${minutes(audit.longest_ms)}`);
  write(element("audit-stage"), STAGES[audit.stage] ?? "Tap everyone who passes. If they look, tap Looked as well.");
  write(element("passers"), `${audit.tapped_passers} of ${audit.most_passers}`);
  write(element("watchers"), `${audit.tapped_watchers}`);
  write(element("unsent-taps"), waiting.length > 1 ? `${waiting.length} taps are waiting to be sent.` : "");
  for (const id of ["passer", "watcher", "undo"]) element(`tap-${id}`).disabled = audit.stage !== "tapping";
  element("end-audit").disabled = audit.stage !== "tapping" && audit.stage !== "time_up";
}

for (const kind of /** @type {TapKind[]} */ (["passer", "watcher", "undo"])) {
  element(`tap-${kind}`).addEventListener("click", () => {
    const tapped = performance.now();
    /** @returns {import("./state").Tap} */
    const tap = () => ({ kind, age_ms: Math.round(performance.now() - tapped) });
    navigator.vibrate?.(20);
    waiting.push(kind);
    show();
    inTurn(async () => accept(await post("audit/tap", tap).finally(() => waiting.shift())));
  });
}
onPress("start-audit", async () => accept(await post("audit/start")));
onPress("end-audit", async () => (state.audit?.stage === "time_up" || confirm("End the audit early?")) && accept(await post("audit/end")));
onPress("abandon-audit", async () => confirm("Give up this audit, and lose its taps?") && accept(await post("audit/abandon")));
element("print").addEventListener("click", () => print());
news.addEventListener("state", show);
