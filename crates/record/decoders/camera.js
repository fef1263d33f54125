// A camera for a web page: it tells who is there, and takes the name of what is on screen.
//
//     const camera = Camera.viaBridge();
//     camera.onPresence((now) => document.body.classList.toggle("awake", now.people > 0));
//     camera.show("Summer sale");
//
// It connects again by itself, and says `blind` while it hears nothing.
// docs/guides/kiosk-builder.md is the guide.

import { Decoder, checksum } from "./lookcam.js";
import { MqttSession } from "./mqtt.js";

/** A camera sends presence at least every 2 s. */
const SILENT_AFTER_MS = 5000;
const REPEAT_NAME_MS = 2000;
const RETRY_MS = 1000;

/**
 * `fault` says why there is no word from the camera.
 * @typedef {Pick<import("./lookcam.js").Presence, "people" | "watchers" | "nearest_cm" | "blind" | "target" | "zones">
 *   & {fault?: string}} Now
 */
/**
 * What is used of a port of the Web Serial API.
 * @typedef {object} SerialPort
 * @property {(options: {baudRate: number}) => Promise<void>} open
 * @property {() => Promise<void>} close
 * @property {ReadableStream<Uint8Array> | null} readable
 * @property {WritableStream<Uint8Array> | null} writable
 */

/**
 * @param {string} fault
 * @returns {Now}
 */
const unheard = (fault) => ({ people: 0, watchers: 0, nearest_cm: null, blind: true, target: null, zones: {}, fault });

/** @param {WebSocket} socket */
const closed = (socket) => new Promise((resolve) => socket.addEventListener("close", resolve));

export class Camera {
  /** The state now. */
  now = unheard("not connected yet");
  /** @type {Set<(now: Now) => void>} */
  #listeners = new Set();
  #creative = "";
  /**
   * Names the creative over the link that is open. A bridge does the repeating itself.
   * @type {{tell: (name: string) => void, isBridge?: boolean} | null}
   */
  #link = null;
  /** @type {ReturnType<typeof setTimeout> | undefined} */
  #silence;

  /**
   * Through `lookcam bridge`.
   * @param {string} url
   */
  static viaBridge(url = "ws://127.0.0.1:8765/presence") {
    return new Camera().#keepUp(async (camera) => {
      const socket = new WebSocket(url);
      socket.addEventListener("open", () => {
        camera.#opened({ tell: (creative) => socket.send(JSON.stringify({ creative })), isBridge: true });
      });
      socket.addEventListener("message", ({ data }) => {
        const message = JSON.parse(data);
        if (message.kind === "presence") camera.#hear(message);
        else if (message.kind === "error") console.warn(`lookcam bridge: ${message.message}`);
      });
      await closed(socket);
      return `no connection to ${url}: check that the bridge runs, and that it allows this page's origin`;
    });
  }

  /**
   * Straight from a broker that listens for WebSockets.
   * @param {string} url
   * @param {{device: string, prefix?: string} & import("./mqtt.js").Login} options
   */
  static viaMqtt(url, { device, prefix = "lookcam", ...login }) {
    if (!/^[0-9a-f]{1,12}$/i.test(device ?? "")) throw new RangeError("device must be the camera's id, in hexadecimal");
    const topic = `${prefix}/${device.toLowerCase().padStart(12, "0")}`;
    return new Camera().#keepUp(async (camera) => {
      let fault = `no connection to ${url}`;
      const onMessage = (/** @type {Uint8Array} */ bytes) => {
        if (!camera.#link) camera.#opened({ tell: (name) => session.publish(`${topic}/creative`, name) });
        camera.#decode(new Decoder(), bytes);
      };
      const session = new MqttSession(url, login, `${topic}/presence`, onMessage, (cause) => {
        fault = cause;
        session.socket.close();
      });
      await closed(session.socket);
      return fault;
    });
  }

  /**
   * Straight from a port that `navigator.serial` has given.
   * @param {SerialPort} port
   */
  static viaSerial(port, baudRate = 115200) {
    return new Camera().#keepUp(async (camera) => {
      await port.open({ baudRate });
      const [reader, writer] = [port.readable?.getReader(), port.writable?.getWriter()];
      try {
        camera.#opened({
          tell(name) {
            const encode = (/** @type {string} */ text) => new TextEncoder().encode(text);
            const command = `creative ${name}`;
            // A port that has gone shows at the next read.
            writer?.write(encode(`\n@${checksum(encode(command)).toString(16)} ${command}\n`)).catch(() => {});
          },
        });
        for (const decoder = new Decoder(); ; ) {
          const bytes = (await reader?.read())?.value;
          if (!bytes) return "the serial port has closed";
          camera.#decode(decoder, bytes);
        }
      } finally {
        reader?.releaseLock();
        writer?.releaseLock();
        await port.close();
      }
    });
  }

  /**
   * Calls `listener` at once, and then with each presence. Returns a function that stops this.
   * @param {(now: Now) => void} listener
   */
  onPresence(listener) {
    this.#listeners.add(listener);
    listener(this.now);
    return () => void this.#listeners.delete(listener);
  }

  /**
   * Call it as each showing begins, also if it is the same creative again. No name means that none is on screen.
   * @param {string} name
   */
  show(name = "") {
    if (/\p{Cc}/u.test(name)) throw new RangeError("a creative's name cannot hold a control character");
    if (name && name === this.#creative && !this.#link?.isBridge) this.#link?.tell("");
    this.#creative = name;
    this.#link?.tell(name);
  }

  /** @param {(camera: Camera) => Promise<string>} connect Lasts as long as the connection, and gives the cause of its end. */
  #keepUp(connect) {
    // Naming it again starts no play, and mends a restart of the camera.
    setInterval(() => this.#creative && !this.#link?.isBridge && this.#link?.tell(this.#creative), REPEAT_NAME_MS);
    (async () => {
      for (;;) {
        const fault = await connect(this).catch(String);
        this.#link = null;
        this.#hear(unheard(fault));
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    })();
    return this;
  }

  /** @param {{tell: (name: string) => void, isBridge?: boolean}} link */
  #opened(link) {
    this.#link = link;
    if (this.#creative) link.tell(this.#creative);
  }

  /**
   * @param {Decoder} decoder
   * @param {Uint8Array} bytes
   */
  #decode(decoder, bytes) {
    for (const record of decoder.feed(bytes)) if (record.kind === "presence") this.#hear(record);
  }

  /** @param {Now} now */
  #hear(now) {
    clearTimeout(this.#silence);
    if (!now.fault) this.#silence = setTimeout(() => this.#hear(unheard("the camera is silent")), SILENT_AFTER_MS);
    this.now = now;
    // One listener's error must end neither the connection nor the others.
    for (const listener of this.#listeners) queueMicrotask(() => listener(now));
  }
}
