// Builds elements. Strings only ever become text nodes, so nothing in a model can become markup.

export const byId = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter(Boolean);

function furnish(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value !== false) element.setAttribute(name, value);
  }
  return fill(element, children);
}

/** An attribute that is a function listens to the event of its name. Children that are falsy are left out. */
export function html(tag, attributes = {}, ...children) {
  return furnish(document.createElement(tag), attributes, children);
}

export function svg(tag, attributes = {}, ...children) {
  return furnish(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

export function fill(element, ...children) {
  element.replaceChildren();
  for (const child of present(children)) element.append(child);
  return element;
}

/** What stands on this page for the options of the command line that messages name. */
const CONTROLS = {
  "--set": "Parameters",
  "--approximate": "Allow approximations",
  "--component": "the menu of the drawing",
};

function code(text) {
  const option = text.match(/^--[a-z-]+/)?.[0];
  const where = CONTROLS[option] ? `on this page, ${CONTROLS[option]}` : "only on the command line";
  return [html("code", {}, text), option && ` (${where})`];
}

/** What stands between backticks is set as code. */
export function prose(text) {
  return text.split("`").map((part, position) => (position % 2 ? code(part) : part));
}

export const sentence = (text) => prose(text.charAt(0).toUpperCase() + text.slice(1));

export function number(value, digits = 6) {
  if (value === null || value === undefined) return "";
  const rounded = Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size !== 0 && (size < 1e-4 || size >= 1e9) ? rounded.toExponential() : String(rounded);
}

export function failure({ message, help }) {
  return html("p", { class: "failure" }, sentence(message), help && [". ", sentence(help)], ".");
}

export function card(title, badge, ...content) {
  const header = html("header", {}, html("h2", {}, title), badge && html("span", { class: "badge" }, badge));
  return html("section", { class: "card" }, header, content);
}

export function choice(title, detail, click) {
  return html("button", { class: "choice", click }, html("b", {}, title), html("span", {}, prose(detail)));
}

/** Shows SVG as an image, in which nothing can run. */
export async function picture(text, description) {
  const address = URL.createObjectURL(new Blob([text], { type: "image/svg+xml" }));
  const image = html("img", { alt: description });
  await new Promise((resolve) => {
    image.onload = image.onerror = resolve;
    image.src = address;
  });
  URL.revokeObjectURL(address);
  return image;
}

export function save(name, text) {
  const address = URL.createObjectURL(new Blob([text], { type: "application/octet-stream" }));
  html("a", { href: address, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(address), 60_000);
}
