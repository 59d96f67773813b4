// Plots of measures against one parameter.

import { Channel } from "./api.js";
import { byId, failure, fill, html, number, picture, prose, save } from "./dom.js";
import { fileName } from "./downloads.js";
import { span } from "./sliders.js";

/** As many as the plot has colours. */
const MAX_CURVES = 6;

const channel = new Channel();
const form = byId("sweep-form");
const { parameter, from, to, points } = form.elements;
const chips = byId("sweep-measures");
let parameters = [];
let chosen = [];

const varied = () => parameters.find((own) => own.name === parameter.value);

function suggestRange() {
  if (!varied()) return;
  const { min, max, step } = span(varied());
  from.value = step === 1 || min < 0 ? min : number(max / 40);
  to.value = max;
}

/** Takes the parameters of a new text. */
export function define(rows) {
  const before = varied()?.name;
  parameters = rows;
  fill(
    parameter,
    rows.map(({ name }) => html("option", { value: name, selected: name === before }, name)),
  );
  if (varied()?.name !== before) suggestRange();
}

function values() {
  const [low, high, count] = [from, to, points].map((field) => field.valueAsNumber);
  if (!varied().discrete || ![low, high].every(Number.isInteger)) return `${from.value}:${to.value}:${count}`;
  const whole = Array.from({ length: count }, (_, index) => Math.round(low + ((high - low) * index) / (count - 1)));
  return [...new Set(whole)].join(",");
}

function offer({ measures, shown }) {
  const names = [...new Set([...measures.rows, ...shown])];
  const boxes = () => [...chips.querySelectorAll("input")];
  // The boxes are rebuilt only if they differ, so that the focus stays.
  if (JSON.stringify(boxes().map((box) => box.value)) !== JSON.stringify(names)) {
    fill(
      chips,
      names.map((name) => html("label", {}, html("input", { type: "checkbox", value: name }), name)),
    );
  }
  chosen = shown;
  for (const box of boxes()) {
    box.checked = shown.includes(box.value);
    box.disabled = !box.checked && shown.length >= MAX_CURVES;
  }
}

function notes(answer, request) {
  const { rows, count } = answer.notes;
  const item = ([value, note]) => html("li", {}, `${request.vary[0]} = ${number(value)}: `, prose(note));
  const summary = html("summary", {}, `Points with no answer or an approximate one: ${count}`);
  const button = (extension, text) =>
    text &&
    html(
      "button",
      { click: () => save(fileName(request, `-sweep.${extension}`), text) },
      `Download ${extension.toUpperCase()}`,
    );
  return [
    answer.approximate && html("p", { class: "caveat" }, "Some of these numbers are approximate."),
    count > 0 && html("details", {}, summary, html("ul", { class: "findings" }, rows.map(item))),
    html("div", { class: "fields" }, button("svg", answer.svg), button("csv", answer.csv)),
  ];
}

function showInstead(message) {
  fill(byId("sweep-plot"), message);
  fill(byId("sweep-notes"));
}

export const view = {
  cancel: () => channel.cancel(),

  clear() {
    showInstead(null);
    fill(chips);
    chosen = [];
  },

  async show(model) {
    channel.cancel();
    if (!varied()) return showInstead("Name a number in the model, as in lambda = 1, to vary it here.");
    if (!form.checkValidity()) return showInstead("Give a range, and from 2 to 1000 points.");
    const request = { ...model, vary: [parameter.value, values()], show: chosen };
    const prepare = async ({ svg, shown }) => ({
      image: svg && (await picture(svg, `${shown.join(", ")} against ${request.vary[0]}`)),
    });
    const answer = await channel.ask("sweep", request, prepare);
    if (!answer) return;
    if (answer.error) return showInstead(failure(answer.error));
    offer(answer);
    fill(byId("sweep-plot"), answer.image ?? "No point in this range has an answer.");
    fill(byId("sweep-notes"), notes(answer, request));
  },
};

export function onChange(listener) {
  parameter.addEventListener("change", suggestRange);
  form.addEventListener("change", listener);
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    listener();
  });
  chips.addEventListener("change", () => {
    chosen = [...chips.querySelectorAll(":checked")].map((box) => box.value);
    listener();
  });
}
