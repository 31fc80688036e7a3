import { atPlace, configError } from "../base/errors.ts";
import { readJsonText, repeatedNames, requireText } from "../io/json-text.ts";
import { placeOf, validate } from "../io/validate.ts";
import { checkDepth } from "../token/json.ts";
import { type Config, configSchema, type Settings } from "./schema.ts";
import type { Warn } from "./warnings.ts";

/** The config as an object, as JSON text, or as the bytes of its file. */
export type ConfigSource = Config | string | Uint8Array;

/** Where `{ "env": "NAME" }` is looked up: `process.env`, or a Worker's bindings. */
export type Env = object;

// These map names of the user's choosing to values, and "env" is a fine name for a claim.
const NAME_MAPS = ["claims", "headers"];

export function readVariable(env: Env | undefined, name: string): unknown {
  const value: unknown = env && Reflect.get(env, name);
  return value === "" || typeof value === "function" ? undefined : value;
}

export function substitute(
  value: unknown,
  steps: unknown[],
  lookUp: (name: string, steps: unknown[]) => unknown,
): unknown {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  checkDepth(steps.length + 1);
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, [...steps, index], lookUp));
  const members = Object.entries(value);
  const [name, variable] = members[0] ?? [];
  const isReference = members.length === 1 && name === "env" && !NAME_MAPS.includes(steps.at(-1) as string);
  if (isReference && typeof variable === "string") return lookUp(variable, steps);
  return Object.fromEntries(members.map(([key, member]) => [key, substitute(member, [...steps, key], lookUp)]));
}

function isText(source: unknown): source is string | Uint8Array {
  return typeof source === "string" || source instanceof Uint8Array;
}

export function toDocument(source: unknown): unknown {
  return isText(source) ? readJsonText(source, "the text", "config_invalid") : source;
}

export function variablesIn(source: unknown): string[] {
  const names = new Set<string>();
  atPlace("config", () => substitute(toDocument(source), [], (name) => names.add(name)));
  return [...names];
}

export function warnOfRepeats(source: unknown, warn: Warn): void {
  if (!isText(source)) return;
  for (const steps of repeatedNames(requireText(source, "the text", "config_invalid"))) {
    warn(placeOf("config", steps), "This is written twice, and only the last counts. Merge them into one.");
  }
}

export function loadConfig(source: unknown, env: Env | undefined, warn: Warn): Settings {
  let unset: Error | undefined;
  const document = atPlace("config", () =>
    substitute(toDocument(source), [], (name, steps) => {
      const value = readVariable(env, name);
      if (value === undefined)
        unset ??= configError(placeOf("config", steps), `set ${showVariable(name)}; it is missing or empty`);
      return value;
    }),
  );
  if (unset) throw unset;
  warnOfRepeats(source, warn);
  return validate(configSchema, document, "config", "config_invalid");
}

/** A name that no shell would take is more likely the secret itself. */
function showVariable(name: string): string {
  return /^[A-Za-z_]\w{0,63}$/.test(name) ? `the variable ${name}` : "the variable that it names";
}
