// Decodes lookcam's records from a byte stream, in a browser or in Node. It has no dependencies.
//
//     const decoder = new Decoder();
//     for (const record of decoder.feed(bytes)) { // from Web Serial, a file or an MQTT message
//       if (record.kind === "presence") console.log(record.people);
//     }
//
// docs/reference/records.md explains the fields.
// A record can arrive twice: device, boot and seq together identify it.
// Only presence has no seq.

const VERSION = 1;
const UNNUMBERED_VERSION = 2;
const MAX_STUFFED_BYTES = 510;
const UTF_8 = new TextDecoder("utf-8", { fatal: true, ignoreBOM: true });

/** The part of a payload that is still unread. */
class Payload {
  /** @param {Uint8Array} bytes */
  constructor(bytes) {
    this.rest = bytes;
  }

  /** @param {number} count */
  take(count) {
    if (count > this.rest.length) throw new RangeError("the payload is too short");
    const taken = this.rest.subarray(0, count);
    this.rest = this.rest.subarray(count);
    return taken;
  }
}

/**
 * Reads one field, or throws if the bytes do not hold its type.
 * @template T
 * @typedef {(payload: Payload) => T} Field
 */

/** @type {Field<number>} */
const byte = (payload) => payload.take(1)[0];

/** @type {Field<boolean>} */
const flag = (payload) => {
  const value = byte(payload);
  if (value > 1) throw new RangeError("a flag is not 0 or 1");
  return value === 1;
};

/**
 * It is exact up to 2^53, which no time or count reaches.
 * @type {Field<number>}
 */
const unsigned = (payload) => {
  for (let value = 0, shift = 0; shift < 64; shift += 7) {
    const next = byte(payload);
    value += (next & 0x7f) * 2 ** shift;
    if (next < 0x80) return value;
  }
  throw new RangeError("a number is too long");
};

/** @type {Field<number>} */
const signed = (payload) => {
  const zigzag = unsigned(payload);
  return zigzag % 2 === 0 ? zigzag / 2 : -(zigzag + 1) / 2;
};

/** @type {Field<string>} */
const text = (payload) => UTF_8.decode(payload.take(unsigned(payload)));

/** @type {Field<{[zone: string]: number}>} */
const occupancy = (payload) =>
  Object.fromEntries(Array.from({ length: byte(payload) }, () => [text(payload), byte(payload)]));

/**
 * @template T
 * @param {Field<T>} field
 * @returns {Field<T | null>}
 */
const optional = (field) => (payload) => (flag(payload) ? field(payload) : null);

/**
 * A value that has no name yet comes out as its number, in text.
 * @param {string} names
 * @returns {Field<string>}
 */
const code = (names) => (payload) => {
  const value = byte(payload);
  return names.split(" ")[value] ?? String(value);
};

const creative = optional(text);
const linkState = code("off up down refused");
const span = { start_ms: unsigned, duration_ms: unsigned };

/** The kinds in the order of their numbers, from 1, each with its fields in the order of the wire. */
const KINDS = {
  look: { person: unsigned, ...span, target: text, creative, continued: flag, basis: code("head eyes") },
  visit: {
    person: unsigned,
    ...span,
    attention_ms: unsigned,
    looks: unsigned,
    creative,
    nearest_cm: optional(unsigned),
    heading_deg: optional(signed),
    stopped_ms: unsigned,
  },
  action: {
    person: unsigned,
    at_ms: unsigned,
    action: code("enter exit sit stand zone_enter zone_leave"),
    zone: optional(text),
  },
  totals: {
    ...span,
    creative,
    shown_ms: unsigned,
    observed_ms: unsigned,
    passers: unsigned,
    watchers: unsigned,
    looks: unsigned,
    attention_ms: unsigned,
    dwell_ms: unsigned,
    crowded_ms: unsigned,
    stoppers: optional(unsigned),
    came_near: optional(unsigned),
    present_ms: optional(unsigned),
  },
  health: {
    at_ms: unsigned,
    state: code("starting ok no_camera covered dark frozen hot slow stopped noisy blurred dirty flickering"),
    serial: linkState,
    mqtt: linkState,
    storage: code("memory disk degraded"),
    frame_rate_mhz: unsigned,
    temperature_c: optional(signed),
    brightness: optional(byte),
    frames: unsigned,
    frames_dropped: unsigned,
    frames_crowded: unsigned,
    camera_faults: unsigned,
    link_faults: unsigned,
    records_queued: unsigned,
    records_dropped: unsigned,
    firmware: text,
    name: optional(text),
    effort_percent: optional(byte),
    mounting: code("unknown ok disagrees moved"),
    config: code("ok faulty on_trial reverted"),
    config_version: optional(unsigned),
    previous_boot: optional(unsigned),
    previous_records: unsigned,
  },
  look_start: { person: unsigned, at_ms: unsigned, target: text, creative },
  target_totals: { ...span, creative, target: text, looks: unsigned, attention_ms: unsigned },
  hint: { at_ms: unsigned, x_cm: signed, z_cm: signed, duration_ms: unsigned },
  presence: {
    at_ms: unsigned,
    people: unsigned,
    watchers: unsigned,
    nearest_cm: optional(unsigned),
    blind: flag,
    target: optional(text),
    zones: occupancy,
  },
  play: {
    ...span,
    creative: text,
    observed_ms: unsigned,
    present: unsigned,
    watchers: unsigned,
    attention_ms: unsigned,
    long_watchers: unsigned,
    crowded_ms: unsigned,
    continued: flag,
  },
  zone_totals: { ...span, zone: text, observed_ms: unsigned, entries: unsigned, present_ms: unsigned, peak: unsigned },
  audit: {
    ...span,
    observed_ms: unsigned,
    passers: unsigned,
    watchers: unsigned,
    tapped_passers: unsigned,
    tapped_watchers: unsigned,
    missed_passers: unsigned,
    missed_watchers: unsigned,
    covered_percent: byte,
  },
  notice: {
    at_ms: unsigned,
    subject: code("start restart camera serial mqtt config update place"),
    stage: code("none receiving on_trial in_force taken_back refused"),
    release: optional(text),
    part: unsigned,
    parts: unsigned,
    text,
  },
};

/**
 * How many fields at the end of a kind may be left out. Each then reads as one zero byte.
 * @type {{[kind: string]: number | undefined}}
 */
const APPENDED_FIELDS = { look: 1, visit: 3, totals: 4, health: 6 };

/** @typedef {typeof KINDS} Kinds */
/** @typedef {{device: string, boot: number, boot_unix_ms: number | null, origin?: string}} Envelope */
/**
 * The record of one kind, such as `RecordOf<"visit">`.
 * @template {keyof Kinds} K
 * @typedef {{kind: K} & Envelope & (K extends "presence" ? unknown : {seq: number})
 *   & {[F in keyof Kinds[K]]: Kinds[K][F] extends Field<infer T> ? T : never}} RecordOf
 */
/** @typedef {RecordOf<"presence">} Presence */
/** @typedef {{[K in keyof Kinds]: RecordOf<K>}[keyof Kinds] | ({kind: "unknown", seq: number} & Envelope)} LookcamRecord */

/**
 * The CRC-32 of zlib, which also guards a command to the camera.
 * @param {Uint8Array} bytes
 */
export function checksum(bytes) {
  let crc = -1;
  for (const next of bytes) {
    crc ^= next;
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  }
  return ~crc >>> 0;
}

/** @type {Field<number>} */
const littleEndian = (payload) => payload.take(4).reduceRight((value, next) => value * 256 + next, 0);

/**
 * Undoes COBS.
 * @param {Uint8Array} stuffed
 */
function unstuff(stuffed) {
  const source = new Payload(stuffed);
  const bytes = [];
  while (source.rest.length > 0) {
    const run = byte(source) - 1;
    bytes.push(...source.take(run));
    if (run < 254 && source.rest.length > 0) bytes.push(0);
  }
  return Uint8Array.from(bytes);
}

/**
 * Reads the bytes between two zeros, or throws.
 * @param {Uint8Array} stuffed
 * @returns {LookcamRecord}
 */
export function decode(stuffed) {
  if (stuffed.length > MAX_STUFFED_BYTES) throw new RangeError("too long for a frame");
  const checked = unstuff(stuffed);
  const payload = new Payload(checked.subarray(0, -4));
  if (checksum(payload.rest) !== littleEndian(new Payload(checked.subarray(-4)))) throw new RangeError("the CRC is wrong");
  // A payload that is not a live camera's ends with these two bytes and its origin.
  const mark = payload.rest.subarray(-3);
  const isMarked = mark[0] === 0xff && mark[1] === 0 && mark[2] > 0;
  if (isMarked) payload.rest = payload.rest.subarray(0, -3);
  const version = byte(payload);
  // A kind from newer firmware still takes a seq. Fields that it appends are left unread.
  const [kind, fields] = Object.entries(KINDS)[byte(payload) - 1] ?? ["unknown", {}];
  const isNumbered = kind !== "presence";
  if (version !== (isNumbered ? VERSION : UNNUMBERED_VERSION)) throw new RangeError("another version");
  payload.rest = Uint8Array.of(...payload.rest, ...new Uint8Array(APPENDED_FIELDS[kind] ?? 0));
  return /** @type {LookcamRecord} */ ({
    kind,
    device: Array.from(payload.take(6), (next) => next.toString(16).padStart(2, "0")).join(""),
    boot: littleEndian(payload),
    ...(isNumbered && { seq: unsigned(payload) }),
    boot_unix_ms: optional(unsigned)(payload),
    ...Object.fromEntries(Object.entries(fields).map(([name, field]) => [name, field(payload)])),
    ...(isMarked && { origin: code("live replay simulated")(new Payload(mark.subarray(2))) }),
  });
}

/** Finds the records in a stream, however it is cut up. */
export class Decoder {
  /** How many stretches of noise and damage there have been. */
  skipped = 0;
  /** @type {number[]} */
  #pending = [];

  /**
   * @param {Uint8Array} bytes
   * @returns {LookcamRecord[]}
   */
  feed(bytes) {
    const records = [];
    for (const next of bytes) {
      if (next !== 0) {
        if (this.#pending.length <= MAX_STUFFED_BYTES) this.#pending.push(next);
      } else if (this.#pending.length > 0) {
        try {
          records.push(decode(Uint8Array.from(this.#pending.splice(0))));
        } catch {
          this.skipped++;
        }
      }
    }
    return records;
  }
}
