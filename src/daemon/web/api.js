// Talks to cakewired. The methods, and all their checks, are those of its socket.

/** @param {string} path @param {object} body */
export async function post(path, body) {
  const response = await fetch(path, {
    method: "POST",
    headers: {"Content-Type": "application/json"},
    body: JSON.stringify(body),
    signal: AbortSignal.timeout(40_000),
  }).catch(() => {
    throw new Error("cakewired does not answer");
  });
  if (response.headers.get("Content-Type") !== "application/json") throw new Error(await response.text());
  const reply = await response.json();
  if (reply.error) throw new Error(reply.error.message);
  return reply;
}

/**
 * @template {keyof Results} Method
 * @param {Method} method @param {object} [params]
 * @returns {Promise<Results[Method]>}
 */
export const call = async (method, params = {}) => (await post("rpc", {jsonrpc: "2.0", id: 1, method, params})).result;

/** @returns {Promise<State | null>} null if cakewired does not answer */
export const fetchState = () =>
  fetch("state.json", {signal: AbortSignal.timeout(4000)})
    .then((response) => (response.ok || response.status === 401 ? response.json() : null))
    .catch(() => null);

/**
 * Makes a function that asks and then shows, but never shows an answer after a newer one.
 * @template Answer
 * @param {() => Promise<Answer>} ask @param {(answer: Answer) => unknown} show
 */
export function newestOnly(ask, show) {
  let asked = 0;
  let shown = 0;
  return async () => {
    const number = ++asked;
    const answer = await ask();
    if (number < shown) return;
    shown = number;
    show(answer);
  };
}

/**
 * Makes a function that does `work`, unless it has done so in the last half minute.
 * @param {() => Promise<unknown>} work
 */
export function nowAndThen(work) {
  let due = 0;
  return async () => {
    if (performance.now() < due) return;
    await work();
    due = performance.now() + 30_000;
  };
}
