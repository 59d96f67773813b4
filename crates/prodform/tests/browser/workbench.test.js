// Uses the workbench as a person would. `.ci/browser` runs this.

import assert from "node:assert/strict";
import { readFile } from "node:fs/promises";
import { after, test } from "node:test";
import { download, launch, pick, press, serve, shows, visit } from "./session.js";

// The servers outlive every page, whose last requests would otherwise fail.
const browser = await launch();
const [server, serverWithModel] = await Promise.all([serve(), serve("examples/clients.pepa")]);
after(async () => {
  server.stop();
  serverWithModel.stop();
  await browser.close();
});

const example = (name) => readFile(`examples/${name}`, "utf8");
const text = (page) => page.inputValue("#text");
const tab = (page, name) => page.getByRole("tab", { name }).click();
const hasMean = (page, component, mean) =>
  page.locator(`#measures tr:has(th:text-is("${component}")) td:first-of-type:text-is("${mean}")`).waitFor();

test("a model is solved, drawn and derived, and follows its sliders", async (t) => {
  const page = await visit(t, browser, server);
  await hasMean(page, "Q", "0.5");
  await shows(page, "#measures .factors", "0.5*0.5^n");
  await shows(page, "#coloured .keyword", "with");
  assert.equal(await page.locator("#marginals rect title").first().textContent(), "0: 0.5");
  await page.selectOption("#component", "Q");
  assert.ok(await page.getByAltText("The states of Q").evaluate((image) => image.naturalWidth > 0));

  await page.getByLabel("lambda slider").fill("1.5");
  await hasMean(page, "P", "3");
  await page.getByLabel("lambda", { exact: true }).fill("2");
  await shows(page, "#verdict h2", "No equilibrium");
  await page.fill("#text", (await text(page)).replace("lambda = 1", "lambda = 0.4"));
  await hasMean(page, "P", "0.25");

  await tab(page, "Derivation");
  const fraction = page.locator("#derivation mfrac").first();
  const [above, below] = await Promise.all([0, 1].map((at) => fraction.locator("> *").nth(at).boundingBox()));
  assert.ok(above.y < below.y);
  assert.match(await fraction.textContent(), /λ/);
});

test("a fault is shown in its place, and old results are marked", async (t) => {
  const page = await visit(t, browser, server);
  await page.fill("#text", "lambda = 1\n𝜇 = 2 + * 3\n");
  await shows(page, "#fault", "Line 2, column 9");
  assert.equal(await page.textContent("#coloured mark"), "*");
  assert.ok(await page.isVisible("#stale"));
  await press(page, "Line 2");
  assert.equal(await page.locator("#text").evaluate((area) => area.value.slice(area.selectionStart)), "* 3\n");
});

test("edited text survives a reload, an example and another tab", async (t) => {
  const page = await visit(t, browser, server);
  const mine = `# mine\n${await text(page)}`;
  await page.fill("#text", mine);
  await page.reload();
  await hasMean(page, "P", "1");
  assert.equal(await text(page), mine);
  await pick(page, "Petri net");
  await press(page, "Go back");
  assert.equal(await text(page), mine);

  const other = await page.context().newPage();
  await other.goto(server.address);
  await hasMean(other, "P", "1");
  await other.fill("#text", "# second tab");
  await page.fill("#text", "# first tab");
  await pick(page, "PEPA");
  await pick(page, "Feedback");
  for (const draft of ["second tab", "first tab"]) {
    await press(page, "Drafts");
    await press(page, draft);
    assert.equal(await text(page), `# ${draft}`);
  }
});

test("the model on the command line opens, and a reload keeps edits to it", async (t) => {
  const page = await visit(t, browser, serverWithModel);
  assert.equal(await text(page), await example("clients.pepa"));
  await shows(page, "#measures h2", "Populations");
  await page.fill("#text", "// edited");
  await page.reload();
  await shows(page, "#coloured", "// edited");
});

test("files open in any format and encoding", async (t) => {
  const page = await visit(t, browser, server);
  const open = (name, buffer) => page.setInputFiles("#file", { name, buffer, mimeType: "application/octet-stream" });
  await open("wide.pepa", Buffer.from(`\uFEFF${await example("clients.pepa")}`, "utf16le"));
  await shows(page, "#file-name", "wide.pepa");
  assert.equal(await text(page), await example("clients.pepa"));
  await open("race.gpmif", await readFile("examples/speculative-killing.gpmif"));
  await shows(page, "#file-name", "race.pf");
  await shows(page, "#verdict h2", /^Product form$/);
  const translation = await text(page);
  assert.doesNotMatch(translation, /<Queueing/);
  await open("picture.png", Buffer.from([137, 80, 1, 2]));
  await shows(page, "#notice", "Cannot open picture.png");
  assert.equal(await text(page), translation);
});

test("a repair takes one click, and can be undone", async (t) => {
  const page = await visit(t, browser, server);
  await pick(page, "A model to repair");
  await shows(page, "#verdict li", "does not accept");
  await page.selectOption("#component", "Q");
  await page.getByAltText("The states of Q").waitFor();
  await press(page, "Repair");
  await shows(page, "#verdict h2", /^Product form$/);
  await press(page, "Undo");
  await shows(page, "#verdict h2", "Undecided");
  assert.equal(await text(page), await example("g-network-blocked.pf"));

  await pick(page, "Negative populations");
  await page.getByLabel("p1", { exact: true }).fill("0.4");
  await press(page, "Repair");
  await shows(page, "#verdict h2", /^Product form$/);
});

test("approximations are labelled", async (t) => {
  const page = await visit(t, browser, server);
  await pick(page, "Negative populations");
  await page.getByLabel("p1", { exact: true }).fill("0.2501");
  await page.check("#approximate");
  await shows(page, "#verdict .caveat", "approximate, with a relative error of about");
  await shows(page, "#measures .badge", "approximate");
  await shows(page, "#marginals .badge", "approximate");
  await press(page, "Download");
  assert.match((await download(page, "CSV")).text, /approximate/);
});

test("a sweep is plotted, and everything can be downloaded", async (t) => {
  const page = await visit(t, browser, server);
  await tab(page, "Sweep");
  for (const [name, value] of Object.entries({ from: "1", to: "2", points: "3" }))
    await page.fill(`[name=${name}]`, value);
  await press(page, "Plot");
  await page.locator("#sweep-notes summary").filter({ hasText: /: 1$/ }).waitFor();
  await page.getByLabel("Q.mean").uncheck();
  await page.getByAltText("P.mean against lambda", { exact: true }).waitFor();
  assert.match((await download(page, "Download CSV")).text, /\n1\.5,product-form,3\.0,.*\n2\.0,no-equilibrium/);
  assert.match((await download(page, "Download SVG")).text, /^<svg/);

  for (const [button, name, content] of [
    ["The text in the editor", "tandem.pf", /^# Two queues/],
    ["JSON report", "tandem.json", /"verdict": "product-form"/],
    ["LaTeX", "tandem.tex", /\\documentclass/],
    ["SVG drawing", "tandem.svg", /<svg/],
  ]) {
    await page.click("#show-downloads");
    const file = await download(page, button);
    assert.equal(file.name, name);
    assert.match(file.text, content);
  }
  await page.click("#show-downloads");
  await press(page, "PNML");
  await shows(page, "#download-status", "cannot hold");
});

test("names stay text", async (t) => {
  const page = await visit(t, browser, server);
  const names = ["<script>window.ran = 1</script>", `"'><img src=x onerror="window.ran = 1">`, "=1+1", "__proto__"];
  const quoted = names.map((name) => `"${name.replaceAll('"', '""')}"`);
  const stations = quoted.map((name) => `station ${name} ps time t\n`).join("");
  await page.fill("#text", `t = 1\n${stations}arrivals 1 -> ${quoted.map((name) => `${name} 1/4`).join(", ")}`);
  await shows(page, "#measures", "__proto__");
  assert.deepEqual((await page.locator("#measures tbody th").allTextContents()).slice(0, 4), names);
  await tab(page, "Derivation");
  await shows(page, "#derivation", "script");
  await tab(page, "Sweep");
  await shows(page, "#sweep-measures", names[0]);
  assert.match((await download(page, "Download CSV")).text, /,'=1\+1\.mean,/);
  assert.equal(await page.locator("body script, img:not([src^=blob]):not([src$=svg])").count(), 0);
  assert.equal(await page.evaluate(() => window.ran), undefined);
});

test("options that findings name are explained, and tables stay short", async (t) => {
  const page = await visit(t, browser, server);
  const closed = (jobs, classes) =>
    `station A ps time 1\nstation B ps time 2\nfor c in 1..${classes} { jobs ${jobs} of C[c] }`;
  await page.fill("#text", closed(100, 6));
  await shows(page, "#verdict li", "--approximate (on this page, Allow approximations)");
  await page.fill("#text", "station A ps time 0.001\nfor c in 1..300 { arrivals 1 of C[c] -> A }");
  await shows(page, "#measures", "The first 200 of 300");
  assert.equal(await page.locator("#measures tbody tr").count(), 201);
});

test("a long computation can be stopped", async (t) => {
  const page = await visit(t, browser, server);
  await page.fill("#text", (await example("finite-buffers.pf")).replaceAll(/n < \d/g, "n < 1000"));
  await press(page, "Stop");
  await shows(page, "#fault", "Stopped");
  await pick(page, "Queues in series");
  await hasMean(page, "P", "1");
});

test("the keyboard is enough, and a narrow window too", async (t) => {
  const page = await visit(t, browser, server, { viewport: { width: 360, height: 700 } });
  const type = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await type("Tab", "Enter", "Tab", "Tab", "Enter");
  await shows(page, "#file-name", "feedback.pf");
  await page.getByLabel("lambda1 slider").waitFor();
  await page.focus("#text");
  await type("Tab", "ArrowRight");
  await shows(page, "#sliders-note", "1 set here");
  await page.focus("#overview-tab");
  for (const content of ["#marginals svg", "#derivation math", "#sweep img"]) {
    await page.locator(content).first().waitFor();
    assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, content);
    await type("ArrowRight");
  }
});
