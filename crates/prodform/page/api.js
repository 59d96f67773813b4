// Asks the server. A request that is aborted stops its computation there.

import { byId } from "./dom.js";

/** Quick answers come without any sign of waiting. */
const QUIET_MILLISECONDS = 300;

const running = new Set();
const STOP = Symbol("stopped by the user");

/** The answer, or `{ error }`. */
export async function ask(question, request, controller = new AbortController()) {
  const body = request instanceof Blob ? request : JSON.stringify(request);
  const timer = setTimeout(() => (byId("busy").hidden = false), QUIET_MILLISECONDS);
  running.add(controller);
  try {
    const response = await fetch(`api/${question}`, { method: "POST", body, signal: controller.signal });
    return await response.json();
  } catch {
    const stopped = controller.signal.reason === STOP;
    return { error: { message: stopped ? "stopped" : "there is no answer; check that `prodform serve` still runs" } };
  } finally {
    clearTimeout(timer);
    running.delete(controller);
    if (running.size === 0) byId("busy").hidden = true;
  }
}

/** A series of questions of which only the last matters. */
export class Channel {
  #controller = null;

  cancel() {
    this.#controller?.abort();
    this.#controller = null;
  }

  /** Gives `null` if a later question has replaced this one. `prepare` may add to an answer before that is judged. */
  async ask(question, request, prepare = () => ({})) {
    this.cancel();
    const own = (this.#controller = new AbortController());
    const answer = await ask(question, request, own);
    const more = answer.error ? {} : await prepare(answer);
    return own === this.#controller ? { ...answer, ...more } : null;
  }
}

byId("stop").addEventListener("click", () => running.forEach((controller) => controller.abort(STOP)));
