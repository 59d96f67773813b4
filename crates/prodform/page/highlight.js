// Colours the model language and PEPA. It only guesses at roles; the server's parser is the judge.

import { html } from "./dom.js";

const KEYWORDS = new Set(
  `and arrivals as at capacity critical delay demand exit fcfs for immediate in infinity infty jobs kill lcfs measure
   move net not of or others over places priority ps rate servers signed speed station stops time to unless vary visits
   where with`.split(/\s+/),
);

const WORD = String.raw`[\p{L}_][\p{L}\p{N}_']*`;
const tokens = (comment) =>
  new RegExp(
    [
      `(?<comment>${comment})`,
      String.raw`(?<quoted>"[^"\n]*")`,
      String.raw`(?<keyword>->|[→⊤∞])`,
      String.raw`(?<number>\d+(?:\.\d+)?(?:[eE][+-]?\d+)?)`,
      String.raw`(?<action>(?<=(?<![\p{L}\p{N}_\]])\()${WORD}(?=(?:\[[^\n]{0,40}?\])?\s*(?:,|->)))`,
      `(?<word>${WORD})`,
    ].join("|"),
    "gu",
  );

// In PEPA, `#` and `%` may mark definitions.
const MODEL = tokens(String.raw`(?:#|%|//).*`);
const PEPA = tokens(String.raw`//.*|/\*[^]*?(?:\*/|$)|%(?!\s*${WORD}\s*=).*`);

function role({ groups }) {
  if (!groups.word) return Object.keys(groups).find((name) => groups[name]);
  if (KEYWORDS.has(groups.word)) return "keyword";
  return /^\p{Lu}/u.test(groups.word) ? "process" : null;
}

/** Strings and elements that together hold exactly the text. */
export function highlight(text, isPepa) {
  const parts = [];
  let done = 0;
  for (const token of text.matchAll(isPepa ? PEPA : MODEL)) {
    const own = role(token);
    if (!own) continue;
    parts.push(text.slice(done, token.index), html("span", { class: own }, token[0]));
    done = token.index + token[0].length;
  }
  return [...parts, text.slice(done)];
}
