// The picture of the model, or of one component's states.

import { Channel } from "./api.js";
import { byId, failure, fill, html, picture } from "./dom.js";

const channel = new Channel();
const select = byId("component");

export const component = () => select.value || null;

export function offer(names) {
  const offered = [...select.options].map((option) => option.value);
  if (JSON.stringify(offered) === JSON.stringify(["", ...names])) return;
  const option = (name) => html("option", { value: name, selected: name === select.value }, `States of ${name}`);
  fill(select, html("option", { value: "" }, "Whole model"), names.map(option));
}

export const view = {
  cancel: () => channel.cancel(),
  clear: () => fill(byId("drawing")),

  async show(request) {
    const description = component() ? `The states of ${component()}` : "The components and how they cooperate";
    const prepare = async ({ svg }) => ({ image: await picture(svg, description) });
    const answer = await channel.ask("draw", { ...request, component: component() }, prepare);
    if (answer) fill(byId("drawing"), answer.image ?? failure(answer.error));
  },
};
