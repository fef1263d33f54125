// Talks to lookcam over a network that comes and goes.

const RETRY_MS = 500;
/** A phone that has left its network waits far longer than this before it says so. */
const PATIENCE_MS = 5000;
const TOO_FAST = 429;
/** Tells this page's writes from another's. */
const PAGE_ID = Math.random().toString(36).slice(2);

let writes = 0;
/** Fires "change" when `lostSince` does. */
export const connection = new EventTarget();
/** When the first of the requests that have failed in a row was made. @type {number?} */
export let lostSince = null;

/** @param {number} ms */
export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/**
 * Tries until there is an answer, and throws only if that is a refusal.
 * @param {string} path @param {() => RequestInit} options @param {number} patienceMs @returns {Promise<Blob>}
 */
export async function ask(path, options = () => ({}), patienceMs = PATIENCE_MS) {
  for (;;) {
    const asked = performance.now();
    const answer = await fetch(path, { ...options(), signal: AbortSignal.timeout(patienceMs) })
      .then(async (response) => ({ status: response.status, body: await response.blob() }))
      .catch(() => null);
    lostSince = answer ? null : (lostSince ?? asked);
    connection.dispatchEvent(new Event("change"));
    if (answer?.status === 200) return answer.body;
    if (answer && answer.status !== TOO_FAST) throw new Error(await answer.body.text());
    await sleep(RETRY_MS);
  }
}

/**
 * It is done once, however often it has to be sent.
 * @param {string} action @param {() => unknown} body Called for each attempt. @param {number} [patienceMs]
 */
export async function post(action, body = () => ({}), patienceMs) {
  const headers = { "Request-Id": `${PAGE_ID}-${writes++}` };
  const answer = await ask(action, () => ({ method: "POST", headers, body: JSON.stringify(body()) }), patienceMs);
  return JSON.parse(await answer.text());
}
