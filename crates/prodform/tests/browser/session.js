// A server and a headless browser for the tests.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

const FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"];

export const launch = () => chromium.launch({ executablePath: process.env.CHROMIUM, args: FLAGS });

export async function serve(...options) {
  const program = `${process.env.CARGO_TARGET_DIR ?? "target"}/debug/prodform`;
  const child = spawn(program, ["serve", "--port", "0", ...options], { stdio: ["ignore", "pipe", "inherit"] });
  const [line] = await once(createInterface(child.stdout), "line");
  return { address: line.match(/http:\S+/)[0], stop: () => child.kill() };
}

/** A page with empty storage. The test fails if it logs an error, breaks its policy, or asks another server. */
export async function visit(test, browser, { address }, options = {}) {
  const context = await browser.newContext(options);
  const problems = [];
  context.on("weberror", (error) => problems.push(error.error().stack));
  context.on("console", (message) => message.type() === "error" && problems.push(message.text()));
  context.on(
    "request",
    (request) => request.url().replace("blob:", "").startsWith(address) || problems.push(request.url()),
  );
  test.after(async () => {
    await context.close();
    assert.deepEqual(problems, []);
  });
  const page = await context.newPage();
  await page.goto(address);
  await shows(page, "#verdict h2", /./);
  return page;
}

export const shows = (page, selector, text) => page.locator(selector).filter({ hasText: text }).first().waitFor();

export const press = (page, name) => page.getByRole("button", { name }).first().click();

export async function pick(page, example) {
  await press(page, "Examples");
  await press(page, example);
}

/** The name and the text of the file that a button gives. */
export async function download(page, button) {
  const [file] = await Promise.all([page.waitForEvent("download"), press(page, button)]);
  return { name: file.suggestedFilename(), text: await readFile(await file.path(), "utf8") };
}
