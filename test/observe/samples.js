/** Prometheus's text, as each series and its value. */
export function samplesIn(text) {
  return Object.fromEntries([...text.matchAll(/^(\w.*) (\S+)$/gm)].map(([, series, value]) => [series, Number(value)]));
}

export function totalOf(samples, start) {
  return Object.entries(samples).reduce((sum, [series, value]) => sum + (series.startsWith(start) ? value : 0), 0);
}
