// A bar chart of each marginal distribution.

import { byId, card, fill, html, number, svg } from "./dom.js";
import { isApproximate } from "./verdict.js";

const MAX_PLOTS = 12;
const MAX_LABEL = 20;
const [WIDTH, LEFT, TOP, BASE, HEIGHT, ROW] = [260, 32, 8, 80, 96, 15];
/** Roughly, in the units above. */
const LETTER_WIDTH = 6;

/** A round number that is at least `value`. */
function ceiling(value) {
  const unit = 10 ** Math.floor(Math.log10(value));
  return unit > 0 ? unit * ([1, 2, 3, 4, 5, 6, 8].find((factor) => factor * unit >= value) ?? 10) : 1;
}

const words = ([state, probability]) => `${state}: ${number(probability)}`;
const highest = (bars) => Math.max(...bars.map((bar) => bar[1]));

function frame(name, bars, height, ...content) {
  const label = `Marginal of ${name}. ${bars.map(words).join("; ")}`;
  return svg("svg", { viewBox: `0 0 ${WIDTH} ${height}`, role: "img", "aria-label": label }, content);
}

/** For states that are numbers. */
function columns(name, bars) {
  const top = ceiling(highest(bars));
  const pitch = (WIDTH - LEFT) / bars.length;
  const thickness = Math.min(0.78 * pitch, 36);
  const level = (probability) => BASE - (probability / top) * (BASE - TOP);
  const stride = Math.ceil((LETTER_WIDTH * Math.max(...bars.map(([state]) => state.length + 1))) / pitch);
  const rule = (probability) => [
    svg("line", { x1: LEFT, x2: WIDTH, y1: level(probability), y2: level(probability) }),
    svg("text", { x: LEFT - 4, y: level(probability) + 3, "text-anchor": "end" }, number(probability, 2)),
  ];
  const column = (own, index) => {
    const [middle, y] = [LEFT + (index + 0.5) * pitch, level(own[1])];
    const place = { x: middle - thickness / 2, y, width: thickness, height: BASE - y, rx: 1 };
    return [
      svg("rect", place, svg("title", {}, words(own))),
      index % stride === 0 && svg("text", { x: middle, y: HEIGHT - 3, "text-anchor": "middle" }, own[0]),
    ];
  };
  return frame(name, bars, HEIGHT, [0, top / 2, top].map(rule), bars.map(column));
}

/** For other states, each of which needs its label. */
function rows(name, bars) {
  const short = (state) => (state.length > MAX_LABEL ? `${state.slice(0, MAX_LABEL - 1)}…` : state);
  const left = LETTER_WIDTH * Math.max(...bars.map(([state]) => short(state).length + 1));
  const scale = (WIDTH - left - 8 * LETTER_WIDTH) / (highest(bars) || 1);
  const row = (own, index) => {
    const [y, width] = [4 + index * ROW, own[1] * scale];
    return [
      svg("text", { x: left - 4, y: y + 9, "text-anchor": "end" }, short(own[0])),
      svg("rect", { x: left, y, width, height: ROW - 4, rx: 1 }, svg("title", {}, words(own))),
      svg("text", { x: left + width + 4, y: y + 9 }, number(own[1], 3)),
    ];
  };
  return frame(name, bars, 4 + bars.length * ROW, bars.map(row));
}

function chart(name, bars) {
  if (!bars.every(([state]) => /^-?\d+$/.test(state))) return rows(name, bars);
  // JavaScript puts the keys that look like natural numbers before the negative ones.
  return columns(
    name,
    bars.toSorted((a, b) => a[0] - b[0]),
  );
}

function plot({ name, marginal, copies }) {
  const bars = Object.entries(marginal);
  const rest = 1 - bars.reduce((sum, bar) => sum + bar[1], 0);
  return html(
    "figure",
    {},
    html("figcaption", {}, html("b", {}, name), copies > 1 && ` (any one of ${copies})`),
    chart(name, bars),
    rest > 5e-4 && html("p", {}, `The states not shown have probability ${number(rest, 3)}.`),
  );
}

export function showMarginals({ components, accuracy }) {
  const all = components.rows.filter((own) => Object.keys(own.marginal).length > 0);
  const note = all.length > MAX_PLOTS && `${MAX_PLOTS} of ${components.count} components. The JSON report has all.`;
  const content = [
    html("div", { class: "plots" }, all.slice(0, MAX_PLOTS).map(plot)),
    note && html("p", { class: "muted" }, note),
  ];
  fill(byId("marginals"), all.length > 0 && card("Marginals", isApproximate(accuracy) && "approximate", content));
}
