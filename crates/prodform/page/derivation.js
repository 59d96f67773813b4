// The derivation, which the server typesets.

import { Channel } from "./api.js";
import { byId, failure, fill, html, prose } from "./dom.js";
import { VERDICTS, findings } from "./verdict.js";

const channel = new Channel();

// The page's only way to parse markup. The server has escaped all that comes from the model.
const rules = { createHTML: (text) => text };
const policy = globalThis.trustedTypes?.createPolicy("derivation", rules) ?? rules;

function content(answer) {
  const { body } = new DOMParser().parseFromString(policy.createHTML(answer.html), "text/html");
  const lead = html("p", {}, html("b", {}, `${VERDICTS[answer.verdict]}. `), "Method: ", prose(answer.method), ".");
  return [lead, findings(answer.findings), [...body.children]];
}

export const view = {
  cancel: () => channel.cancel(),
  clear: () => fill(byId("derivation")),

  async show(request) {
    const answer = await channel.ask("derive", request);
    if (!answer) return;
    const card = html("div", { class: "card derivation" }, answer.error ? failure(answer.error) : content(answer));
    fill(byId("derivation"), card);
  },
};
