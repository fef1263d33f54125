// Puts the config's keys, units and messages into the page's own words. It needs no browser.

/** @typedef {import("./state").Site} Site */

export const INCH_M = 0.0254;
/** @type {Record<string, string>} */
const NAMES = {
  hfov_deg: "the angle of view", height_m: "the height", pitch_down_deg: "the pitch", rotate_deg: "the turn", size_px: "the frame size",
  centre_m: "the display's place", size_m: "the display's size", x_m: "the zone's x", z_m: "the zone's z", radius_m: "the zone's radius",
  within_m: "the distance", username: "user name", url: "address",
};
/** Only a list of changes needs these. @type {Record<string, string>} */
const MORE_NAMES = {
  source: "the device or address", mirror: "swapping left and right", lens: "the lens", has_password: "a password", name: "the name",
  audience: "counting only who enters", kind: "the kind", x: "the left and right edges", y: "the top and bottom edges", port: "the port", baud: "the baud rate",
};
/** @type {Record<string, string>} */
const SECTIONS = { camera: "Camera", target: "Display", zone: "Zone", region: "Region", audience: "Audience", serial: "Serial port", mqtt: "Broker" };
/** Advice that is only for someone who types in the file. @type {[RegExp, string][]} */
const REWORDINGS = [
  [/ \(os error \d+\)/g, ""],
  [/(lengths are|it is) in metres.*/, "check the number and its unit"],
  [/: write \[.*/, ""],
  [/, in metres$/, ""],
  [/set url under \[mqtt\], or port under \[serial\]/, "give a serial port or a broker under Link"],
  [/centre_m is \[x, y, z\], with y/, "its middle is measured"],
  [/zones and centre_m/, "zones and displays"],
  [/its own centre_m/, "its own place"],
  [/a negative pitch_down_deg/, "a negative pitch"],
  [/use \[(\d+), (\d+)\]/, "choose $1×$2"],
  [/give x and y of the part to leave out, not of/, "draw the part to leave out, not"],
  [/give the x and y of the door/, "draw it round the door"],
  [/^[xy] must/, "the edges must"],
  [/from 0 to 1 of/, "from 0 to 100 % of"],
  [/^baud /, "the baud rate "],
  [/^source /, "the device or address "],
  [/ under \[\w+\]/g, ""],
];

/** @param {number} value @param {number} digits */
const short = (value, digits) => `${Number(value.toFixed(digits))}`;
/** @param {string} text */
const capital = (text) => (/^\w+:\/\//.test(text) ? text : text.charAt(0).toUpperCase() + text.slice(1));

/** @param {number} metres @param {string} unit "m", "cm" or "in" */
export const amount = (metres, unit) => (unit === "in" ? short(metres / INCH_M, 1) : unit === "cm" ? short(metres * 100, 1) : short(metres, 3));

/** Names, which stand in quotation marks, stay as they are. @param {string} message @param {string} unit */
export function inPageWords(message, unit) {
  /** @type {string[]} */
  const names = [];
  let text = message.replace(/"(?:[^"\\]|\\.)*"|\w+:\/\/[^\s/]\S*/g, (name) => `\uE000${names.push(name) - 1}\uE000`);
  if (unit !== "m") text = text.replace(/: if \S+ is in \w+, write \S+$/, "");
  for (const [from, to] of REWORDINGS) text = text.replace(from, to);
  text = text
    .replace(/(?:(-?[\d.]+) (to|by) )?(-?[\d.]+) (metres|m|cm)\b/g, (_, first, between, last, written) => {
      const convert = (/** @type {string} */ number) => amount(Number(number) / (written === "cm" ? 100 : 1), unit);
      return `${first ? `${convert(first)} ${between} ` : ""}${convert(last)} ${unit}`;
    })
    .replace(/\b(?:[a-z]+_)+[a-z]+\b|\b(?:username|url)\b/g, (key) => NAMES[key] ?? `${key} in the config file`);
  return `${capital(text.replace(/\uE000(\d+)\uE000/g, (_, index) => names[index])).replace(/\.$/, "")}.`;
}

/** @param {string} section */
export const titleOf = (section) => SECTIONS[section] ?? capital(section);

/** What would change, a line for each value. @param {Site} from @param {Site} to @param {string} unit */
export function differences(from, to, unit) {
  /** @param {string} key @param {unknown} value @returns {string} */
  const shown = (key, value) => {
    if (value === null) return "not set";
    if (typeof value === "boolean") return value ? "yes" : "no";
    const parts = [value].flat();
    if (key.endsWith("_m")) return `${parts.map((part) => amount(Number(part), unit)).join(", ")} ${unit}`;
    return key.length === 1 ? `${parts.map((part) => short(100 * Number(part), 1)).join(", ")} %` : parts.join(", ") + (key.endsWith("_deg") ? "°" : "");
  };
  return Object.keys(SECTIONS).flatMap((section) => {
    const [olds, news] = [from, to].map((site) => /** @type {Record<string, unknown>[]} */ ([site[/** @type {keyof Site} */ (section)]].flat()));
    return Array.from({ length: Math.max(olds.length, news.length) }, (_, index) => {
      const [old, newer] = [olds[index], news[index]];
      const { name } = old ?? newer;
      const title = titleOf(section) + (name ? ` “${name}”` : section === "region" ? ` ${index + 1}` : "");
      if (!old || !newer) return [`${title} ${old ? "goes" : "comes back"}.`];
      return Object.keys(old)
        .filter((key) => (NAMES[key] ?? MORE_NAMES[key]) && shown(key, old[key]) !== shown(key, newer[key]))
        .map((key) => `${title}: ${NAMES[key] ?? MORE_NAMES[key]} goes from ${shown(key, old[key])} to ${shown(key, newer[key])}.`);
    }).flat();
  });
}
