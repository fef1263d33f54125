// The mounting's step: Measure, and accepting what it found.

import { post } from "./connection.js";
import { accept, all, change, element, length, news, onPress, say, state, write } from "./fields.js";
import { round } from "./geometry.js";
import { followHeight, offsetOf, seatOf } from "./seat.js";
import { inWords } from "./verdict.js";

/** @param {import("./state").Estimate} estimate */
const valuesOf = (estimate) => ({ height_m: round(estimate.height_m, 2), pitch_down_deg: round(estimate.pitch_down_deg, 1) });

function show() {
  const { estimate, passers, is_measuring, is_measured, site: { camera, target } } = state;
  const walks = `Walks seen: ${passers}.`;
  const found = estimate && `They show ${inWords(estimate)}, give or take ${length(estimate.height_error_m, true)} and ${estimate.pitch_error_deg.toFixed(1)}°.`;
  const values = estimate && valuesOf(estimate);
  const isInUse = values?.height_m === camera.height_m && values?.pitch_down_deg === camera.pitch_down_deg;
  write(element("measure"), is_measuring ? "Stop" : is_measured ? "Measure again" : "Measure");
  element("measured").hidden = !is_measuring && !is_measured;
  element("use").hidden = !is_measured || !estimate || isInUse;
  write(element("use"), estimate?.is_sure ? "Use these values" : "Use this rough estimate");
  if (is_measuring) say(element("measured"), [null, `${walks} ${found ?? ""} Keep going.`]);
  else if (!estimate) say(element("measured"), [false, `${walks} That is too few, or they kept to one distance.`]);
  else if (estimate.is_sure) say(element("measured"), [true, `${walks} ${found}`]);
  else say(element("measured"), [false, `${walks} ${found} That is rough, and looks may be missed. Let more people pass, or use a tape measure.`]);

  const notes = target.map((display) => {
    if (!display.centre_m) return "";
    const middle = `its middle is ${length(display.centre_m[1], true)} above the floor`;
    const follows = seatOf(offsetOf(camera, display), display.size_m);
    return `“${display.name}” ${follows ? "moves with the camera's height" : "stays where it is when the height changes"}: ${middle}.`;
  });
  write(element("follows"), notes.join(" ").trim());
}

onPress("measure", async () => accept(await post(state.is_measuring ? "stop-measuring" : "measure")));
element("use").addEventListener("click", () =>
  change(({ estimate, site }) => {
    if (!estimate) throw new Error("Measure first.");
    const values = valuesOf(estimate);
    return [...Object.entries(values).map(([key, value]) => ({ section: "camera", key, value })), ...followHeight(site, values.height_m)];
  }, all("input", element("mounting"))),
);
news.addEventListener("state", show);
