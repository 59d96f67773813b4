// The tables of numbers.

import { byId, card, fill, html, number } from "./dom.js";
import { VERDICTS, isApproximate } from "./verdict.js";

/** As the server allows for the lists that it sends. */
const MAX_ROWS = 200;

const abridged = (what) => html("p", { class: "muted" }, `${what}. The JSON report has all.`);

/** A row is its name and then numbers or words. Columns with nothing in them are left out. */
function table(headings, rows) {
  const texts = rows.map((row) => row.map((cell) => (typeof cell === "string" ? cell : number(cell))));
  const columns = [...headings.keys()].filter((column) => texts.some((row) => row[column]));
  if (columns.length < 2) return null;
  const cell = (row, at) => (at === 0 ? html("th", { scope: "row" }, row[at]) : html("td", {}, row[at]));
  const head = html(
    "tr",
    {},
    columns.map((at) => html("th", { scope: "col" }, headings[at])),
  );
  const body = texts.map((row) =>
    html(
      "tr",
      {},
      columns.map((at) => cell(row, at)),
    ),
  );
  return html("div", { class: "scroller" }, html("table", {}, html("thead", {}, head), html("tbody", {}, body)));
}

function components(rows) {
  const moment = (own, value) => (own.has_index && value === null ? "infinite" : value);
  const mean = (own) => own.means?.map((value) => number(value) || "infinite").join(", ") ?? moment(own, own.mean);
  const row = (own) => [own.name, mean(own), moment(own, own.variance), own.utilisation];
  return table(["component", "mean", "variance", "utilisation"], rows.map(row));
}

function stations(rows) {
  const keys = ["mean", "utilisation", "throughput", "response_time", "residence_time", "time_to_exit"];
  const row = (name, own) => [name, ...keys.map((key) => own[key])];
  const withClasses = (station) => {
    const classes = Object.entries(station.classes ?? {});
    const visiting = classes.filter(([, own]) => classes.length > 1 && own.throughput > 0);
    return [row(station.name, station), ...visiting.map(([name, own]) => row(`    ${name}`, own))];
  };
  const headings = ["station", "mean", "utilisation", "throughput", "response", "residence", "to exit"];
  const detailed = rows.flatMap(withClasses);
  if (detailed.length <= MAX_ROWS) return table(headings, detailed);
  const totals = rows.map((own) => row(own.name, own));
  return [table(headings, totals), abridged("The classes at each station are left out")];
}

function classes(system) {
  const bounds = (own) => own.throughput_bounds?.map((bound) => number(bound)).join(" to ");
  const row = ([name, own]) => [name, own.mean, own.throughput, bounds(own), own.response_time];
  const headings = ["class", "jobs", "throughput", "bounds", "response or cycle time"];
  const bottleneck = system.bottleneck && html("p", { class: "muted" }, `Bottleneck: ${system.bottleneck}`);
  const all = Object.entries(system.classes ?? {});
  const note = all.length > MAX_ROWS && abridged(`The first ${MAX_ROWS} of ${all.length}`);
  return [table(headings, all.slice(0, MAX_ROWS).map(row)), note, bottleneck];
}

function study(rows) {
  const names = [...new Set(rows.flatMap((step) => step.scalars.map(([name]) => name)))];
  const row = (step) => {
    const verdict = VERDICTS[step.verdict] + (isApproximate(step.accuracy) ? ", approximate" : "");
    const values = new Map(step.scalars);
    return [step.value, verdict, ...names.map((name) => values.get(name))];
  };
  return table([rows[0].parameter, "verdict", ...names], rows.map(row));
}

function factors({ components: { rows, count }, verdict, accuracy, log_normalising_constant: constant }) {
  const all = rows.filter((own) => own.shape);
  if (!all.some((own) => own.factor || own.weights)) return null;
  let meaning = `Divide their product by G, where log G = ${number(constant)}.`;
  if (constant === 0) meaning = "Their product is the joint probability.";
  if (constant === null) meaning = "They are not normalised.";
  if (verdict === "undecided" && accuracy?.approximate)
    meaning = "Their product only approximates the joint probability.";
  if (count > rows.length) meaning += ` These are ${rows.length} of ${count}.`;
  const listed = (weights) =>
    Object.entries(weights)
      .map(([state, weight]) => `${state}: ${number(weight)}`)
      .join(", ");
  const text = (own) =>
    own.factor ?? (own.weights ? `nearest zero, ${listed(own.weights)}` : `its marginal (${own.shape})`);
  const entry = (own) => [html("dt", {}, own.name), html("dd", {}, html("code", {}, text(own)))];
  return [html("p", { class: "muted" }, meaning), html("dl", { class: "factors" }, all.map(entry))];
}

export function showMeasures(summary) {
  const badge = isApproximate(summary.accuracy) && "approximate";
  const section = (title, { rows, count }, which, render) => {
    const content = count > 0 && render(rows);
    const note = count > rows.length && abridged(`The ${rows.length} ${which} of ${count}`);
    return content && card(title, badge, content, note);
  };
  const named = (rows) =>
    table(
      ["measure", "value"],
      rows.map(([name, value]) => [name, value ?? "no value"]),
    );
  const actions = (rows) => table(["action", "throughput", "reversed rate"], rows);
  const hasArrays = summary.components.rows.some((own) => own.copies > 1);
  const { system } = summary;
  const productForm = !system && factors(summary);
  fill(
    byId("measures"),
    section(system ? "Stations" : "Components", summary.components, "fullest", system ? stations : components),
    productForm && card("Factors", badge, productForm),
    system && card("Classes", badge, classes(system)),
    hasArrays && section("Populations", summary.populations, "fullest", (rows) => table(["state", "mean"], rows)),
    !system && section("Actions", summary.actions, "busiest", actions),
    section("Measures", summary.measures, "first", named),
    section("Study", summary.study, "first", study),
  );
}
