// A slider for each parameter. It overrides the definition, as `--set` does, and leaves the text alone.

import { byId, fill, html, number } from "./dom.js";

/** As the text defines them. */
let parameters = { rows: [], count: 0 };
const overrides = new Map();
const controls = new Map();
let changed = () => {};

/** A span of round numbers about a parameter's value. */
export function span({ name, value, discrete }) {
  const own = value ?? 1;
  if (discrete && Number.isInteger(own)) return { min: Math.min(1, own), max: Math.max(10, 2 * own), step: 1 };
  const size = Math.abs(own) || 1 / 3;
  const mayBeProbability = /^[pq]/.test(name) && size < 1;
  const max = mayBeProbability ? 1 : Number((3 * size).toPrecision(1));
  return { min: own < 0 ? -max : 0, max, step: Number(`1e${Math.floor(Math.log10(max)) - 2}`) };
}

function describe() {
  const { rows, count } = parameters;
  const notes = [
    overrides.size > 0 && `${overrides.size} set here, not in the text`,
    count > rows.length && `the first ${rows.length} of ${count}`,
  ];
  fill(byId("sliders-note"), notes.filter(Boolean).join("; "));
  byId("reset-sliders").hidden = overrides.size === 0;
  controls.forEach(({ row }, name) => row.classList.toggle("changed", overrides.has(name)));
}

function slider(parameter, index) {
  const { name, value } = parameter;
  const id = `parameter-${index}`;
  const range = html("input", { type: "range", "aria-label": `${name} slider`, ...span(parameter) });
  const field = html("input", { type: "number", id, step: "any", placeholder: "no value" });
  const set = (text) => {
    if (text === "") overrides.delete(name);
    else overrides.set(name, text);
    describe();
    changed();
  };
  range.addEventListener("input", () => set((field.value = range.value)));
  field.addEventListener("input", () => {
    range.value = field.value || value;
    set(field.value);
  });
  field.addEventListener("blur", () => (field.value ||= number(value, 10)));
  range.value = field.value = overrides.get(name) ?? number(value, 10);
  const row = html("div", { class: "slider" }, html("label", { for: id }, name), range, field);
  controls.set(name, { row, range, field });
  return row;
}

function draw() {
  controls.clear();
  fill(byId("sliders"), parameters.rows.map(slider));
  byId("parameters").hidden = parameters.count === 0;
  describe();
}

/** Takes the parameters of a new text. An edit of a definition wins over its slider. */
export function define(next) {
  if (JSON.stringify(next) === JSON.stringify(parameters)) return;
  const value = ({ rows }, name) => rows.find((own) => own.name === name)?.value;
  for (const name of overrides.keys()) {
    if (value(next, name) !== value(parameters, name)) overrides.delete(name);
  }
  parameters = next;
  draw();
}

/** Shows the values of parameters that depend on those that were set. */
export function follow(values) {
  for (const [name, value] of values) {
    const { range, field } = controls.get(name) ?? {};
    if (field && !overrides.has(name) && field !== document.activeElement)
      range.value = field.value = number(value, 10);
  }
}

export function release(names) {
  names.forEach((name) => overrides.delete(name));
  draw();
}

export const values = () => [...overrides];

export function onChange(listener) {
  changed = listener;
}

byId("reset-sliders").addEventListener("click", () => {
  release([...overrides.keys()]);
  byId("sliders").querySelector("input").focus();
  changed();
});
