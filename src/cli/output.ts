import { styleText } from "node:util";
import type { RequestExplanation } from "../explain/request.ts";
import { describeTime, showValue, visible } from "../token/display.ts";
import type { TokenContent } from "../token/parse.ts";
import type { KeyStatus } from "../verify/key-health.ts";

type Colour = "green" | "red" | "yellow" | "cyan" | "dim" | "bold";

export function paint(colour: Colour, text: string): string {
  return process.env.NO_COLOR ? text : styleText(colour, text, { validateStream: false });
}

/** JSON for a program, and lines for a person. */
export function print(data: unknown, lines: () => string[], { json = false } = {}): void {
  const forPerson = process.stdout.isTTY && !json;
  process.stdout.write(`${forPerson ? lines().join("\n") : showValue(data)}\n`);
}

function memberLines(title: string, members: object): string[] {
  const rows = Object.entries(members).map(([name, value]) => [visible(name), value] as const);
  const width = Math.min(16, Math.max(0, ...rows.map(([name]) => name.length)));
  const lines = rows.map(([name, value]) => {
    const time = describeTime(name, value, Date.now() / 1000);
    return `  ${paint("cyan", name.padEnd(width))}  ${showValue(value)}${time ? paint("dim", `  ${time}`) : ""}`;
  });
  return [paint("bold", title), ...lines];
}

export function tokenLines({ header, payload }: TokenContent): string[] {
  return [...memberLines("Header", header), ...memberLines("Claims", payload)];
}

export function explanationLines({ valid, checks, key, route }: RequestExplanation): string[] {
  const lines = checks.flatMap(({ name, ok, code, detail, expected, actual, hint }) => {
    const time = describeTime(name, actual, Date.now() / 1000);
    const notes = [
      detail,
      !ok && expected !== undefined && `expected ${showValue(expected)}`,
      !ok && actual !== undefined && !time && `found    ${showValue(actual)}`,
    ];
    return [
      `${ok ? paint("green", "pass") : paint("red", "FAIL")}  ${visible(name)}${code ? `: ${code}` : ""}${time ? paint("dim", `  ${time}`) : ""}`,
      ...notes.flatMap((note) => (note ? `      ${visible(note)}` : [])),
      ...(hint ? [`      ${paint("yellow", hint)}`] : []),
    ];
  });
  if (key) {
    const age = key.age === undefined ? "" : `, ${key.age} s old`;
    lines.push(`Key: ${key.type} ${visible(key.kid ?? "with no kid")}, from ${key.url ?? key.source}${age}`);
  }
  if (route) {
    const rules = route.rules.map(
      ({ host = "", path = "no route", auth, origin }) =>
        `${visible(host + path)} (${auth}${origin ? `, to ${origin}` : ""})`,
    );
    lines.push(`Route: ${rules.join(", ")}: ${route.decision}`);
    if (route.login) lines.push(`A browser is sent to ${route.login}`);
  }
  return [...lines, valid ? paint("green", "Valid") : paint("red", "Refused")];
}

export function keyStatusLines({ issuer, keys, skipped, lastError }: KeyStatus): string[] {
  const mark = lastError ? paint("red", "FAIL") : paint("green", "ok  ");
  return [
    `${mark}  ${visible(issuer)}: ${lastError?.message ?? `${keys.length} ${keys.length === 1 ? "key" : "keys"}`}`,
    ...keys.map(({ kid = "no kid", algorithms }) => paint("dim", `      ${visible(kid)}  ${algorithms.join(" ")}`)),
    ...skipped.map(({ kid = "a key", reason }) => paint("yellow", `      skipped ${visible(kid)}: ${reason}`)),
  ];
}
