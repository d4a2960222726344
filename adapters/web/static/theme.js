// Light or dark: as the visitor chose, or else as the system is. Paper is always light.
"use strict";

const theme = {
  system: matchMedia("(prefers-color-scheme: dark)"),
  choice: null,

  get dark() {
    return this.choice ? this.choice === "dark" : this.system.matches;
  },

  apply(dark = this.dark) {
    document.documentElement.dataset.theme = dark ? "dark" : "light";
    document.dispatchEvent(new Event("restyle"));
  },
};

theme.system.addEventListener("change", () => theme.apply());
addEventListener("beforeprint", () => theme.apply(false));
addEventListener("afterprint", () => theme.apply());
theme.apply();
