import { JotgateError } from "../base/errors.ts";
import { atPlace, attemptAll, type Fault, faultsError, faultsIn, refuseFaults } from "../base/faults.ts";
import { readJsonFile, repeatedNames, requireText, withoutComments } from "../io/json-text.ts";
import { parseAll, placeOf, type SchemaFault } from "../io/validate.ts";
import { isKeyObject } from "../keys/forms/key-object.ts";
import { checkDepth } from "../token/json.ts";
import { unquote } from "../token/paste.ts";
import { markVariableNames } from "./credentials.ts";
import { type Config, configSchema, type ImportedConfig, type Settings } from "./schema.ts";
import type { Warn } from "./warnings.ts";

/** The config as an object, as JSON text, or as the bytes of its file. */
export type ConfigSource = Config | string | Uint8Array;

/**
 * A config argument. One that is written in place is checked in full. One that was imported from JSON, or kept in a
 * variable, has lost its literal types, and its values are checked when it loads.
 */
export type ConfigArgument<Given> = Given extends ImportedConfig
  ? [keyof Given, IsWidened<Given[keyof Given]>, true] extends [keyof Config, true, IsWidened<Given[keyof Given]>]
    ? Given
    : ConfigSource
  : ConfigSource;

/** A list that is written in place has a known length, and its strings are literals. */
type IsWidened<Section> = Section extends readonly unknown[]
  ? number extends Section["length"]
    ? true
    : false
  : Section extends { issuer: unknown }
    ? string extends Section[keyof Section]
      ? true
      : never
    : never;

/** Where `{ "env": "NAME" }` is looked up: `process.env`, or a Worker's bindings. */
export type Env = object;

// These map names of the user's choosing to values, and "env" is a fine name for a claim.
const NAME_MAPS = ["claims", "headers"];

export function readVariable(env: Env | undefined, name: string): unknown {
  const value: unknown = env && Reflect.get(env, name);
  return value === "" || typeof value === "function" ? undefined : value;
}

/** Gives a file's text, or throws with what is wrong. No message may quote the path: it may be the secret itself. */
export type ReadFile = (path: string) => string;

type LookUp = (kind: "env" | "file", name: string, steps: unknown[]) => unknown;

function substitute(value: unknown, steps: unknown[], lookUp: LookUp): unknown {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array || isKeyObject(value)) return value;
  checkDepth(steps.length + 1);
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, [...steps, index], lookUp));
  const members = Object.entries(value);
  const [kind, name] = members[0] ?? [];
  if (members.length === 1 && typeof name === "string" && !NAME_MAPS.includes(steps.at(-1) as string)) {
    // "file" may also be the kid of a key.
    if (kind === "env" || (kind === "file" && !name.includes("-----BEGIN"))) return lookUp(kind, name, steps);
  }
  return Object.fromEntries(members.map(([key, member]) => [key, substitute(member, [...steps, key], lookUp)]));
}

function isText(source: unknown): source is string | Uint8Array {
  return typeof source === "string" || source instanceof Uint8Array;
}

export function toDocument(source: unknown): unknown {
  return isText(source) ? readJsonFile(source, "the text", "config_invalid") : source;
}

export function variablesIn(source: unknown): string[] {
  const names = new Set<string>();
  atPlace("config", () => substitute(toDocument(source), [], (kind, name) => kind === "env" && names.add(name)));
  return [...names];
}

export function warnOfRepeats(source: unknown, warn: Warn): void {
  if (!isText(source)) return;
  for (const steps of repeatedNames(withoutComments(requireText(source, "the text", "config_invalid")))) {
    warn(placeOf("config", steps), "This is written twice, and only the last counts. Merge them into one.");
  }
}

export interface LoadedConfig {
  /** As its user wrote it, with no variable filled in. */
  written: unknown;
  settings: Settings;
  /** The variables whose values are in quotes. If the config fails, they are the likely cause. */
  quoted: Fault[];
}

export function isQuoted(value: unknown): boolean {
  return typeof value === "string" && unquote(value.trim()) !== value.trim();
}

export function quotesAround(holder: string): string {
  return `${holder} has quotes around its value, and they count as part of it. Remove them; docker --env-file, for one, keeps them`;
}

/** As `attemptAll`, and names quoted variables beside the faults. */
export function compileAll<const Steps extends readonly (() => unknown)[]>(
  { quoted }: LoadedConfig,
  steps: Steps,
): ReturnType<typeof attemptAll<Steps>> {
  try {
    return attemptAll(steps);
  } catch (error) {
    if (quoted.length === 0 || !(error instanceof JotgateError)) throw error;
    throw faultsError(error.code, [...quoted, ...faultsIn(error)]);
  }
}

function cannotReadFiles(): never {
  throw new JotgateError("config_invalid", 'names a file, and none can be read here; use { "env": "NAME" }');
}

function requireVariable(env: Env | undefined, name: string): unknown {
  const value = readVariable(env, name);
  if (value !== undefined) return value;
  throw new JotgateError("config_invalid", `set ${showVariable(name)}; it is missing or empty`);
}

/** The settings, with "unset" in place of each variable or file that is not there. */
export function readSettings(
  source: unknown,
  env: Env | undefined,
  readFile: ReadFile = cannotReadFiles,
): LoadedConfig & { document: unknown; faults: SchemaFault[]; unset: (SchemaFault & { steps: unknown[] })[] } {
  const unset: (SchemaFault & { steps: unknown[] })[] = [];
  const quoted: Fault[] = [];
  const written = atPlace("config", () => toDocument(source));
  const document = atPlace("config", () =>
    substitute(written, [], (kind, name, steps) => {
      try {
        const value = kind === "env" ? requireVariable(env, name) : readFile(name);
        // Quotes are taken off key text.
        if (isQuoted(value) && !steps.includes("keys"))
          quoted.push({
            place: placeOf("config", steps),
            problem: quotesAround(kind === "env" ? showVariable(name) : "its file"),
          });
        return value;
      } catch (error) {
        if (!(error instanceof JotgateError)) throw error;
        unset.push({ steps, place: placeOf("config", steps), problem: error.message });
        return "unset";
      }
    }),
  );
  const { output: settings, faults: all } = parseAll(configSchema, document, "config");
  const faults = all.filter(({ place }) => !unset.some((each) => each.place === place));
  return { written, document, settings, unset, faults, quoted };
}

export function loadConfig(
  source: unknown,
  env: Env | undefined,
  warn: Warn,
  { readFile, variableHint }: { readFile?: ReadFile; variableHint?(): string | undefined },
): LoadedConfig {
  const { written, settings, faults, unset, quoted } = readSettings(source, env, readFile);
  const hint = unset.length > 0 && variableHint?.();
  for (const fault of hint ? unset : []) fault.problem += `. ${hint}`;
  if (unset.length + faults.length > 0) refuseFaults("config_invalid", [...quoted, ...unset, ...faults]);
  for (const { place = "config", problem } of quoted) warn(place, `Here ${problem}.`);
  warnOfRepeats(source, warn);
  markVariableNames(settings, (name) => readVariable(env, name) !== undefined);
  return { written, settings, quoted };
}

/** A name that no shell would take is more likely the secret itself. */
function showVariable(name: string): string {
  return /^[A-Za-z_]\w{0,63}$/.test(name) ? `the variable ${name}` : "the variable that it names";
}
