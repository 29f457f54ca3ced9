// Under the POSIX locale Chromium calls its language "en-US@posix". That is no language tag, and uPlot throws on it as
// it loads.
try {
  Intl.getCanonicalLocales(navigator.language);
} catch {
  Object.defineProperty(navigator, "language", { value: "en-US" });
}
