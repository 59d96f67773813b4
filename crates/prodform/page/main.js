// Ties the parts together: a change to the text or to a slider brings new results.

import { Channel, ask } from "./api.js";
import * as derivation from "./derivation.js";
import { byId, failure, fill, html } from "./dom.js";
import { fileName, showDownloads } from "./downloads.js";
import * as drafts from "./drafts.js";
import * as drawing from "./drawing.js";
import * as editor from "./editor.js";
import { showDrafts, showExamples } from "./gallery.js";
import { showMarginals } from "./marginals.js";
import { showMeasures } from "./measures.js";
import * as sliders from "./sliders.js";
import * as sweep from "./sweep.js";
import { showVerdict } from "./verdict.js";

/** In milliseconds: the pauses after which the model is solved, and the wait after which old results fade. */
const [TYPING_PAUSE, SLIDING_PAUSE, FADE_DELAY] = [300, 15, 700];

const views = { overview: drawing.view, derivation: derivation.view, sweep: sweep.view };
const tabs = [...document.querySelectorAll("[role=tab]")];
const channel = new Channel();
const start = await (await fetch("api/start")).json();
/** Tells whether the server was started with another file since this tab last loaded. */
const launch = [...JSON.stringify(start.model)].reduce((hash, own) => (hash * 31 + own.codePointAt(0)) | 0, 0);

/** The name and the text in the editor, and the id of their draft once they have been edited. */
let current = null;
let view = views.overview;
let isRead = false;
let isSolved = false;
let pause, fade;

const request = () => ({
  name: current.name,
  text: current.text,
  set: sliders.values(),
  approximate: byId("approximate").checked,
});

function markStale(isStale) {
  clearTimeout(fade);
  byId("results").classList.toggle("stale", isStale);
  byId("stale").hidden = !isStale || !byId("verdict").hasChildNodes();
}

function refuse(fault) {
  editor.showFault(fault);
  markStale(true);
}

async function solve() {
  if (!isRead) {
    const parameters = await channel.ask("parameters", { ...request(), set: [] });
    if (!parameters) return;
    if (parameters.error) return refuse(parameters.error);
    sliders.define(parameters);
    sweep.define(parameters.rows);
    isRead = true;
  }
  const summary = await channel.ask("solve", request());
  if (!summary) return;
  if (summary.error) return refuse(summary.error);
  isSolved = true;
  editor.showFault(null);
  markStale(false);
  sliders.follow(summary.parameters.rows);
  showVerdict(summary, repair);
  showMeasures(summary);
  showMarginals(summary);
  drawing.offer(summary.drawable.rows);
  showView();
}

/** What the view shows fades until it is that of the present model. */
async function showView() {
  if (!isRead) return;
  const panel = document.querySelector("[role=tabpanel]:not([hidden])");
  const turn = (panel.dataset.turn = crypto.randomUUID());
  panel.setAttribute("aria-busy", "true");
  await view.show(request());
  if (panel.dataset.turn === turn) panel.removeAttribute("aria-busy");
}

function solveAfter(milliseconds) {
  if (isSolved) fade = setTimeout(() => markStale(true), FADE_DELAY);
  isSolved = false;
  [channel, ...Object.values(views)].forEach((own) => own.cancel());
  clearTimeout(pause);
  pause = setTimeout(solve, milliseconds);
}

function notify(message, label, click) {
  fill(byId("notice"), message, label && html("button", { class: "link", click }, label));
}

function adopt(model) {
  current = model;
  isRead = false;
  drafts.remember({ launch, current });
  const saved = drafts.isStored(current) ? "kept as a draft" : "the browser cannot keep this text: download it";
  fill(byId("saved"), current.id && saved);
  fill(byId("file-name"), current.name);
  document.title = `${current.name} – prodform`;
}

function open(model, remark = "") {
  const previous = current;
  editor.load(model.name, model.text);
  adopt({ ...model, text: editor.text() });
  if (previous?.id && previous.id !== model.id) {
    notify(`${remark}Your edited ${previous.name} is in Drafts.`, "Go back", () => open(previous));
  } else {
    notify(remark);
  }
  sliders.define({ rows: [], count: 0 });
  sweep.define([]);
  drawing.offer([]);
  ["verdict", "measures", "marginals"].forEach((id) => fill(byId(id)));
  Object.values(views).forEach((own) => own.clear());
  solveAfter(0);
  markStale(false);
}

function openContent(name, { text, translated }) {
  const remark = translated ? `Translated from ${name}. ` : "";
  open({ name: translated ? fileName({ name }, ".pf") : name, text }, remark);
}

async function openFile(file) {
  const tooLarge = { error: { message: `the workbench takes at most ${start.max_bytes >> 20} MiB` } };
  const content = file.size > start.max_bytes ? tooLarge : await ask("open", file);
  if (content.error) notify([`Cannot open ${file.name}.`, failure(content.error)]);
  else openContent(file.name, content);
}

async function repair({ lines, replaces }) {
  if (!isSolved) return;
  const before = current;
  const { text, error } = await ask("repair", { ...request(), lines, replaces });
  if (current !== before) return;
  if (error) return notify(failure(error));
  sliders.release(replaces);
  editor.replace(text);
  notify("The repair is at the end of the text.", "Undo", () => editor.replace(before.text));
}

function select(chosen) {
  for (const tab of tabs) {
    tab.setAttribute("aria-selected", tab === chosen);
    tab.tabIndex = tab === chosen ? 0 : -1;
    byId(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  view.cancel();
  view = views[chosen.getAttribute("aria-controls")];
  showView();
}

function listen() {
  const on = (id, event, listener) => byId(id).addEventListener(event, listener);
  const downloads = () => showDownloads({ ...request(), component: drawing.component() });
  editor.onEdit(() => {
    adopt(drafts.update(current, editor.text()));
    notify("");
    solveAfter(TYPING_PAUSE);
  });
  sliders.onChange(() => solveAfter(SLIDING_PAUSE));
  sweep.onChange(showView);
  on("approximate", "change", () => solveAfter(0));
  on("component", "change", showView);
  on("show-gallery", "click", () => showExamples(start.gallery, open));
  on("show-drafts", "click", () => showDrafts(current.id, open));
  on("show-downloads", "click", downloads);
  on("choose-file", "click", () => byId("file").click());
  on("file", "change", async ({ target }) => {
    if (target.files[0]) await openFile(target.files[0]);
    target.value = "";
  });
  for (const dialog of document.querySelectorAll("dialog")) {
    dialog.querySelector(".close").addEventListener("click", () => dialog.close());
  }
  tabs.forEach((tab, index) => {
    tab.addEventListener("click", () => select(tab));
    tab.addEventListener("keydown", ({ key }) => {
      const step = { ArrowLeft: tabs.length - 1, ArrowRight: 1 }[key];
      const next = tabs[(index + step) % tabs.length];
      next?.focus();
      next?.click();
    });
  });
  addEventListener("keydown", (event) => {
    const action = (event.ctrlKey || event.metaKey) && { Enter: () => solveAfter(0), s: downloads }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  });
  addEventListener("dragover", (event) => {
    if (event.dataTransfer.types.includes("Files")) event.preventDefault();
  });
  addEventListener("drop", (event) => {
    if (event.dataTransfer.files.length === 0) return;
    event.preventDefault();
    openFile(event.dataTransfer.files[0]);
  });
}

function begin() {
  const earlier = drafts.recall();
  const { name, text } = start.gallery[0].examples[0];
  if (start.model && earlier?.launch !== launch) {
    current = earlier?.current;
    openContent(start.model.name, start.model.content);
  } else {
    open(earlier?.current ?? drafts.all()[0] ?? { name, text });
  }
}

listen();
select(tabs[0]);
begin();
