// The dialog of downloads.

import { ask } from "./api.js";
import { byId, choice, failure, fill, html, save } from "./dom.js";

/** For each group: the format's name on the server, its title, and the end of the file's name. */
const FORMATS = {
  Results: [
    ["json", "JSON report", ".json"],
    ["csv", "CSV of the measures", ".csv"],
    ["latex", "LaTeX derivation", ".tex"],
    ["derivation", "JSON derivation", "-derivation.json"],
    ["sympy", "SymPy formulas", ".py"],
    ["matlab", "MATLAB formulas", ".m"],
    ["svg", "SVG drawing", ".svg"],
    ["dot", "Graphviz drawing", ".dot"],
  ],
  "The model in other formats": [
    ["processes", "Processes", "-processes.pf"],
    ["pepa", "PEPA", ".pepa"],
    ["jmva", "JMVA", ".jmva"],
    ["pmif", "PMIF", ".pmif"],
    ["gpmif", "GPMIF", ".gpmif"],
    ["pnml", "PNML", ".pnml"],
  ],
  "The joint chain": [
    ["tra", "PRISM transitions", ".tra"],
    ["sta", "PRISM states", ".sta"],
    ["lab", "PRISM labels", ".lab"],
    ["mtx", "Matrix Market", ".mtx"],
  ],
};

export const fileName = ({ name }, ending) => name.replace(/\.[^.]*$/, "") + ending;

export function showDownloads(request) {
  const dialog = byId("downloads");
  const status = fill(byId("download-status"));
  const deliver = (name, text) => {
    save(name, text);
    dialog.close();
  };
  const offer = ([format, title, ending]) =>
    choice(title, fileName(request, ending), async () => {
      fill(status, "Working…");
      const { text, error } = await ask("export", { ...request, format });
      if (error) fill(status, failure(error));
      else deliver(fileName(request, ending), text);
    });
  const group = (title, choices) => [html("h3", {}, title), html("div", { class: "choices" }, choices)];
  const detail = request.name + (request.set.length > 0 ? ", without the values set by the sliders" : "");
  fill(
    dialog.querySelector("div"),
    group(
      "The model",
      choice("The text in the editor", detail, () => deliver(request.name, request.text)),
    ),
    Object.entries(FORMATS).map(([title, formats]) => group(title, formats.map(offer))),
  );
  dialog.showModal();
}
