// As much of MQTT 3.1.1 as a page needs: one subscription, and messages that are sent at most once.

const [CONNECT, CONNACK, PUBLISH, SUBSCRIBE, SUBACK, PING] = [0x10, 0x20, 0x30, 0x82, 0x90, 0xc0];
const KEEP_ALIVE_S = 120;
/** A larger packet is no record, and is not waited for. */
const MAX_PACKET_BYTES = 1 << 16;

/** @typedef {{username?: string, password?: string}} Login */

/** @param {string} text */
function field(text) {
  const bytes = new TextEncoder().encode(text);
  return [bytes.length >> 8, bytes.length & 0xff, ...bytes];
}

/**
 * @param {number} type
 * @param {number[]} body
 */
function packet(type, body) {
  const length = [];
  for (let rest = body.length; length.length === 0 || rest > 0; rest >>= 7) {
    length.push((rest & 0x7f) | (rest > 0x7f ? 0x80 : 0));
  }
  return Uint8Array.of(type, ...length, ...body);
}

/** One connection to a broker. It ends when its `socket` closes. */
export class MqttSession {
  /** What has come of the next packet, since a WebSocket message may hold part of one, or several. */
  #pending = new Uint8Array();

  /**
   * @param {string} url
   * @param {Login} login
   * @param {string} filter
   * @param {(payload: Uint8Array) => void} onMessage
   * @param {(cause: string) => void} onFault
   */
  constructor(url, { username, password }, filter, onMessage, onFault) {
    const socket = (this.socket = new WebSocket(url, "mqtt"));
    socket.binaryType = "arraybuffer";
    socket.addEventListener("open", () => {
      const flags = 0x02 | (username ? 0x80 : 0) | (username && password ? 0x40 : 0);
      const id = `kiosk${crypto.getRandomValues(new BigUint64Array(1))[0].toString(16)}`;
      const login = username ? [...field(username), ...(password ? field(password) : [])] : [];
      socket.send(packet(CONNECT, [...field("MQTT"), 4, flags, 0, KEEP_ALIVE_S, ...field(id), ...login]));
      const pinging = setInterval(() => socket.send(packet(PING, [])), KEEP_ALIVE_S * 250);
      socket.addEventListener("close", () => clearInterval(pinging));
    });
    socket.addEventListener("message", ({ data }) => {
      for (const [type, body] of this.#packets(new Uint8Array(data))) {
        if (type === CONNACK && body[1] === 0) socket.send(packet(SUBSCRIBE, [0, 1, ...field(filter), 0]));
        else if (type === CONNACK) onFault(`the broker refuses the connection, with code ${body[1]}: check the login`);
        else if (type === SUBACK && body[2] >= 0x80) onFault(`the broker refuses a subscription to ${filter}`);
        // A retained message, whose type is odd, is not the state now.
        else if (type === PUBLISH) onMessage(body.subarray(2 + body[0] * 256 + body[1]));
      }
    });
  }

  /**
   * @param {string} topic
   * @param {string} text
   */
  publish(topic, text) {
    this.socket.send(packet(PUBLISH, [...field(topic), ...new TextEncoder().encode(text)]));
  }

  /**
   * @param {Uint8Array} more
   * @returns {Generator<[number, Uint8Array]>}
   */
  *#packets(more) {
    const bytes = new Uint8Array(this.#pending.length + more.length);
    bytes.set(this.#pending);
    bytes.set(more, this.#pending.length);
    for (this.#pending = bytes; ; ) {
      const rest = this.#pending;
      const start = rest.findIndex((byte, at) => at > 0 && byte < 0x80) + 1;
      const length = rest.subarray(1, start).reduceRight((sum, byte) => sum * 128 + (byte & 0x7f), 0);
      if (length > MAX_PACKET_BYTES) this.socket.close();
      if (start === 0 || rest.length < start + length) return;
      this.#pending = rest.subarray(start + length);
      yield [rest[0], rest.subarray(start, start + length)];
    }
  }
}
