// An example kiosk with three states. It wakes when someone comes near, prompts them when they look,
// and goes back to its adverts when they leave. Its address chooses the link and the distance:
//
//     /?within=1.5                                  through the bridge that serves it
//     /?broker=ws://HOST:9001&device=b827eb123456   straight from a broker
//     /?serial                                      straight from a serial port

import { Camera } from "./camera.js";

const ADVERTS = ["Fresh coffee", "Summer sale", "Lunch from noon"];
const ADVERT_MS = 5000;
/** A glance away or a step back should not change the screen. */
const LINGER_MS = 700;
const STATES = ["idle", "awake", "prompt"];

const options = new URLSearchParams(location.search);
const withinCm = 100 * (Number(options.get("within")) || 3);
const element = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

/** @returns {Promise<Camera>} */
async function connect() {
  const broker = options.get("broker");
  if (broker) return Camera.viaMqtt(broker, { device: options.get("device") ?? "" });
  if (!options.has("serial")) return Camera.viaBridge(`ws://${location.host}/presence`);
  const serial = Reflect.get(navigator, "serial");
  if (!serial) throw new Error("this browser has no Web Serial");
  const [known] = await serial.getPorts();
  if (known) return Camera.viaSerial(known);
  // The browser asks for a port only after a click, and then remembers it.
  element("choose").hidden = false;
  await new Promise((resolve) => element("choose").addEventListener("click", resolve));
  element("choose").hidden = true;
  return Camera.viaSerial(await serial.requestPort());
}

/** @param {import("./camera.js").Now} now */
function stateFor(now) {
  // A kiosk whose camera cannot see must still be usable.
  if (now.blind) return "awake";
  if (now.nearest_cm === null || now.nearest_cm > withinCm) return "idle";
  return now.watchers > 0 ? "prompt" : "awake";
}

/** @param {import("./camera.js").Now} now */
function describe(now) {
  if (now.blind) return `The camera cannot see${now.fault ? `: ${now.fault}` : ""}.`;
  if (now.nearest_cm === null) return "Nobody is in view.";
  return `${now.people} in view, ${now.watchers} looking. The nearest is ${(now.nearest_cm / 100).toFixed(1)} m away.`;
}

/** @param {Camera} camera */
function run(camera) {
  let [state, wanted, turn] = ["", "", 0];
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  let lingering;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  let rotating;

  function showNextAdvert() {
    const advert = ADVERTS[turn++ % ADVERTS.length];
    element("advert").textContent = advert;
    camera.show(advert);
    rotating = setTimeout(showNextAdvert, ADVERT_MS);
  }

  function enter() {
    clearTimeout(rotating);
    document.body.dataset.state = state = wanted;
    if (state === "idle") showNextAdvert();
    else camera.show(state === "awake" ? "Welcome" : "Prompt");
  }

  camera.onPresence((now) => {
    element("status").textContent = describe(now);
    if (stateFor(now) === wanted) return;
    wanted = stateFor(now);
    clearTimeout(lingering);
    if (STATES.indexOf(wanted) > STATES.indexOf(state)) enter();
    else if (wanted !== state) lingering = setTimeout(enter, LINGER_MS);
  });
}

connect().then(run, (error) => (element("status").textContent = String(error)));
