// Says in words what the camera makes of its view.

import { isSmall } from "./draw.js";
import { length, unitName } from "./fields.js";
import { heightOf, isMounted } from "./geometry.js";
import { inPageWords } from "./words.js";

/**
 * @typedef {import("./state").State} State
 * @typedef {import("./state").Person} Person
 * @typedef {import("./fields.js").Finding} Finding
 */

const ADULTS_M = [1.4, 2.15];
const HALF_A_HEAD_M = 0.12;

/** @param {Person} person */
const isCut = (person) => person.head === null || person.head[1] <= 0;
/** @param {import("./state").Estimate} estimate */
export const inWords = (estimate) => `${length(estimate.height_m, true)} and ${estimate.pitch_down_deg.toFixed(1)}°`;

/** @param {State} state @returns {Finding} */
export function verdict({ site: { camera }, frame, fault, trouble, fps, estimate, doubts, is_measuring }) {
  // This one is about the file, so it keeps the file's words.
  if (fault) return [false, fault];
  if (trouble) return [false, inPageWords(trouble, unitName())];
  if (!frame) return [null, "Waiting for the camera…"];
  if (frame.fault) return [false, `Nobody can be counted: ${frame.fault}.`];
  if (fps > 0 && fps < 5) return [false, "The frame rate is too low. Choose a smaller frame."];
  if (is_measuring) return [null, "Measuring. Let people walk past, near and far."];
  if (estimate?.agrees === false) {
    return [false, `The height or pitch is wrong: ${estimate.people} people who passed show ${inWords(estimate)}. Measure again.`];
  }
  if (!frame.people.length) return [null, "Nobody is in view. Stand where people will pass, and look at the display."];
  const whole = frame.people.filter((person) => !isCut(person));
  if (!whole.length) return [false, "Heads are cut off. Tilt the camera up, or move it back."];
  if (whole.every((person) => isSmall(person, frame))) {
    return [false, `Heads are too small. Looks are judged well up to ${length(frame.range_m)}; for more, use a narrower lens or a larger frame.`];
  }
  if (!isMounted(camera)) return [null, "Heads are big enough. The height and pitch are still to be measured."];
  const statures = whole.map((person) => heightOf(camera) + person.head_m[1] + HALF_A_HEAD_M);
  if (!estimate?.agrees && !statures.some((stature) => stature > ADULTS_M[0] && stature < ADULTS_M[1])) {
    return [false, `By this height and pitch, person ${whole[0].id} is ${length(statures[0])} tall. If that is a standing adult, measure again.`];
  }
  if (frame.people.every((person) => person.why_not_counted)) {
    return [false, `Nobody in view is counted: person ${whole[0].id} is ${whole[0].why_not_counted}.`];
  }
  if (doubts.some(({ section }) => ["camera", "target", "zone", "region", "audience"].includes(section))) {
    return [null, "Heads are big enough, but read the warnings under Check."];
  }
  return [true, "Heads are big enough, and people's heights fit the mounting."];
}

/** @param {Person} person @param {import("./state").Site} site @param {import("./state").Frame} frame */
export function describe(person, site, frame) {
  if (person.why_not_counted) return `Not counted here: ${person.why_not_counted}`;
  const target = site.target[person.target ?? -1];
  if (target) return `Looks at ${target.name}`;
  if (!person.head || isCut(person)) return "Counted, but the head is cut off";
  const pixels = `${Math.round(person.head[3])} px`;
  if (person.head[3] < frame.least_head_px) return `Counted, but a head of ${pixels} is too small for looks`;
  if (isSmall(person, frame)) return `Counted, but a head of ${pixels} is read only roughly`;
  return `Counted, and not looking, by the ${person.gaze ? "eyes" : "head"}`;
}
