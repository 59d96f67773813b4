// The text of the model, with its colours and its fault.

import { byId, failure, fill, html } from "./dom.js";
import { highlight } from "./highlight.js";

/** A longer text is shown without colours, so that typing stays quick. */
const MAX_COLOURED = 100_000;

const area = byId("text");
let isPepa = false;

/** The offsets of a fault's line and place. The server counts characters, and JavaScript counts UTF-16 units. */
function locate([line, column]) {
  const lines = area.value.split("\n");
  const start = lines.slice(0, line - 1).reduce((sum, own) => sum + own.length + 1, 0);
  const own = lines[line - 1] ?? "";
  return { start, at: start + [...own].slice(0, column - 1).join("").length, end: start + own.length };
}

function paint(fault) {
  const text = area.value;
  const colour = (from, to) =>
    text.length > MAX_COLOURED ? text.slice(from, to) : highlight(text.slice(from, to), isPepa);
  if (fault?.position) {
    const { start, at, end } = locate(fault.position);
    const token = text.slice(at, end).match(/^[\p{L}\p{N}_]+|^./u)?.[0] ?? "";
    const marked = [colour(start, at), html("mark", {}, token || " "), colour(at + token.length, end)];
    const line = html("span", { class: "faulty-line" }, marked, html("i", {}, fault.message.replaceAll("`", "")));
    fill(byId("coloured"), colour(0, start), line, colour(end), "\n");
  } else {
    fill(byId("coloured"), colour(0), "\n");
  }
  fill(
    byId("gutter"),
    text
      .split("\n")
      .map((_, index) => index + 1)
      .join("\n"),
  );
  area.scrollTo(0, 0);
}

function goTo(position) {
  const { at } = locate(position);
  area.focus();
  area.setSelectionRange(at, at);
  byId("coloured").querySelector("mark")?.scrollIntoView({ block: "nearest", inline: "nearest" });
}

export const text = () => area.value;

/** Shows a fault, or with `null` that there is none. */
export function showFault(fault) {
  if (!fault && !area.hasAttribute("aria-invalid")) return;
  if (fault) area.setAttribute("aria-invalid", "true");
  else area.removeAttribute("aria-invalid");
  const { position } = fault ?? {};
  const place = position && `Line ${position[0]}, column ${position[1]}`;
  const link = place && html("button", { class: "link", click: () => goTo(position) }, place);
  fill(byId("fault"), link, fault && failure(fault));
  paint(fault);
}

export function load(name, content) {
  isPepa = /\.pepa$/i.test(name);
  area.value = content;
  area.setSelectionRange(0, 0);
  byId("editor").scrollTo(0, 0);
  showFault(null);
  paint();
}

/** Changes the text as typing would. Only `execCommand` puts the change on the browser's undo stack. */
export function replace(content) {
  area.focus();
  area.select();
  if (!document.execCommand("insertText", false, content)) {
    area.value = content;
    area.dispatchEvent(new Event("input"));
  }
}

export function onEdit(listener) {
  area.addEventListener("input", () => {
    showFault(null);
    paint();
    listener();
  });
}
