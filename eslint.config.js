import js from "@eslint/js";
import globals from "globals";

const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML"];

export default [
  { ignores: ["target/"] },
  js.configs.recommended,
  {
    rules: {
      eqeqeq: "error",
      "no-var": "error",
      "prefer-const": "error",
      "no-restricted-properties": ["error", ...markup.map((property) => ({ property, message: "Use dom.js." }))],
    },
  },
  { files: ["crates/prodform/page/**"], languageOptions: { globals: globals.browser } },
  {
    files: ["crates/prodform/tests/browser/**"],
    languageOptions: { globals: { ...globals.node, ...globals.browser } },
  },
];
