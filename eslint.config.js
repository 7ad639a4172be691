// For the page's modules. scripts/lint installs what this needs.
"use strict";

const {configs} = require("@eslint/js");
const globals = require("globals");

module.exports = [
  configs.recommended,
  {
    languageOptions: {sourceType: "module", globals: {...globals.browser, Chart: "readonly"}},
    rules: {eqeqeq: "error", "max-len": ["error", 120], "no-var": "error", "prefer-const": "error"},
  },
];
