import type { Answer } from "../gate/decision.ts";
import type { Sample } from "./samples.ts";

const FAMILIES = [
  ["jotgate_decisions_total", "counter", "Requests that were judged."],
  ["jotgate_decision_seconds", "histogram", "How long a decision took, without the origin."],
  ["jotgate_key_age_seconds", "gauge", "Time since the provider gave the keys in use."],
  ["jotgate_key_overdue_seconds", "gauge", "Time since those keys expired, or 0."],
  ["jotgate_key_refreshes_total", "counter", "Tries at a provider's keys."],
  ["jotgate_revocation_lag_seconds", "gauge", "Time since the revocation log was read."],
  ["jotgate_problems_total", "counter", "Failures of what jotgate depends on, by event."],
] as const;

function escaped(value: string): string {
  return value.toWellFormed().replace(/[\\"\n]/g, (mark) => (mark === "\n" ? "\\n" : `\\${mark}`));
}

function lineOf({ name, labels, value }: Sample): string {
  const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(text)}"`);
  return `${name}${pairs.length > 0 ? `{${pairs.join(",")}}` : ""} ${value}\n`;
}

/** In Prometheus's text format. */
export function exposition(samples: readonly Sample[]): Answer {
  const families = FAMILIES.map(([family, type, help]) => {
    const lines = samples.filter(({ name }) => name.startsWith(family)).map(lineOf);
    return `# HELP ${family} ${help}\n# TYPE ${family} ${type}\n${lines.join("")}`;
  });
  return {
    status: 200,
    headers: [
      ["content-type", "text/plain; version=0.0.4; charset=utf-8"],
      ["cache-control", "no-store"],
      ["x-content-type-options", "nosniff"],
    ],
    body: families.join(""),
  };
}
