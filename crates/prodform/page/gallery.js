// The dialogs that offer examples and drafts.

import { byId, choice, fill, html } from "./dom.js";
import * as drafts from "./drafts.js";

const firstLine = (text) =>
  text
    .trimStart()
    .split("\n", 1)[0]
    .replace(/^(#|\/\/)\s*/, "")
    .slice(0, 140);

/** What an example's opening comment says of the model, without its source or advice for the command line. */
function description(text) {
  const comments = text
    .split("\n")
    .filter((line) => /^(#|\/\/)/.test(line))
    .map(firstLine);
  return comments.find((line) => !/Figure \d+\.$/.test(line)).replace(/ Try .*/, "");
}

function offer(dialog, title, detail, open) {
  return choice(title, detail, () => {
    dialog.close();
    open();
  });
}

export function showExamples(groups, open) {
  const dialog = byId("gallery");
  const example = ({ name, title, text }) => offer(dialog, title, description(text), () => open({ name, text }));
  const group = (own) => [html("h3", {}, own.title), html("div", { class: "choices" }, own.examples.map(example))];
  fill(dialog.querySelector("div"), groups.map(group));
  dialog.showModal();
}

export function showDrafts(currentId, open) {
  const dialog = byId("drafts");
  const row = (draft) => {
    const remove = () => {
      if (!confirm(`Delete this draft of ${draft.name} for good?`)) return;
      drafts.remove(draft.id);
      element.remove();
      dialog.querySelector(".close").focus();
    };
    const detail = `${new Date(draft.time).toLocaleString()} · ${firstLine(draft.text)}`;
    const element = html(
      "div",
      { class: "draft" },
      offer(dialog, draft.name, detail, () => open(draft)),
      draft.id === currentId
        ? html("span", { class: "muted" }, "open")
        : html("button", { class: "link", "aria-label": `Delete ${draft.name}`, click: remove }, "Delete"),
    );
    return element;
  };
  const lead = html("p", { class: "muted" }, "Whatever you edit is kept here, in this browser, until you delete it.");
  fill(dialog.querySelector("div"), lead, drafts.all().map(row));
  dialog.showModal();
}
