// The verdict with its findings and repairs.

import { byId, fill, html, prose, sentence } from "./dom.js";

const MAX_FINDINGS = 5;

export const VERDICTS = {
  "product-form": "Product form",
  conditional: "Product form, if the conditions hold",
  "no-product-form": "No product form",
  undecided: "Undecided",
  "no-equilibrium": "No equilibrium",
};

/** The same rule as on the terminal. An infinite error arrives as `null`. */
export const isApproximate = (accuracy) =>
  Boolean(accuracy && (accuracy.approximate || (accuracy.measures ?? Infinity) > 1e-8));

export function findings(list) {
  const item = ({ message, kind }) => html("li", {}, prose(message), " ", html("small", {}, `[${kind}]`));
  const bullets = (own) => own.length > 0 && html("ul", { class: "findings" }, own.map(item));
  if (list.length <= MAX_FINDINGS) return bullets(list);
  // The last one is the conclusion, so it stays in view.
  const folded = list.slice(MAX_FINDINGS - 2, -1);
  const more = html("details", {}, html("summary", {}, `${folded.length} more`), bullets(folded));
  return [bullets(list.slice(0, MAX_FINDINGS - 2)), more, bullets(list.slice(-1))];
}

function caveat({ accuracy }) {
  if (!isApproximate(accuracy)) return null;
  const error = accuracy.measures === null ? "that is not known" : `of about ${accuracy.measures.toExponential(0)}`;
  return html("p", { class: "caveat" }, `The numbers are approximate, with a relative error ${error}.`);
}

function missing({ missing: { rows, count } }) {
  const names = rows.map((name) => `\`${name}\``).join(", ") + (count > rows.length ? " and others" : "");
  return (
    count > 0 && html("p", {}, prose(`Numbers need values for ${names}. The derivation has the answer in symbols.`))
  );
}

export function showVerdict(summary, apply) {
  const repair = (own) =>
    html(
      "div",
      { class: "repair" },
      html(
        "div",
        {},
        html("p", {}, "For a product form: ", prose(own.effect), "."),
        html("pre", {}, own.lines.join("\n")),
      ),
      html("button", { class: "primary", click: () => apply(own) }, "Repair"),
    );
  const states = summary.joint_states !== null && ` (${summary.joint_states.toLocaleString("en")} states)`;
  const content = [
    html("h2", {}, VERDICTS[summary.verdict]),
    html("p", { class: "muted" }, sentence(summary.method), states),
    caveat(summary),
    missing(summary),
    findings(summary.findings),
    summary.repairs.map(repair),
  ];
  fill(byId("verdict"), html("div", { class: `verdict ${summary.verdict}` }, content));
}
