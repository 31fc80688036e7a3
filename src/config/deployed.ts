import { JotgateError } from "../base/errors.ts";
import { configError } from "../base/faults.ts";
import { placeOf } from "../io/validate.ts";
import { isObject } from "../token/json.ts";
import { type Env, isQuoted, quotesAround, readVariable, toDocument, variablesIn } from "./load.ts";
import type { ConfigWarning } from "./warnings.ts";

const WHOLE = "JOTGATE_CONFIG";
/** Either of these turns the short form on. */
const MAIN_VARIABLES = ["JOTGATE_ISSUER", "JOTGATE_AUDIENCE"];
const SHORT_FORM = [...MAIN_VARIABLES, "JOTGATE_JWKS_URI", "JOTGATE_ORIGIN"];

/** Names that the short form leads people to expect. Nothing reads them. */
const NOT_READ = ["ROUTES", "SCOPES", "CLAIMS", "REVOCATION", "CONFIG_FILE", "CONFIG_PATH"].map(
  (end) => `JOTGATE_${end}`,
);

export interface ChosenConfig {
  source: unknown;
  /** What the choice leaves out. */
  warnings: ConfigWarning[];
}

function shortForm(env: Env | undefined): object | undefined {
  if (!MAIN_VARIABLES.some((name) => readVariable(env, name))) return undefined;
  const reference = (name: string): object | undefined => (readVariable(env, name) ? { env: name } : undefined);
  const origin = reference("JOTGATE_ORIGIN");
  const jwksUri = reference("JOTGATE_JWKS_URI");
  return {
    issuers: [{ issuer: { env: "JOTGATE_ISSUER" }, audience: { env: "JOTGATE_AUDIENCE" }, jwksUri }],
    proxy: origin && { origin },
  };
}

/** Undefined for text that is not JSON: a config that is set aside need not be valid. */
function readQuietly(source: unknown): { document: unknown; variables: string[] } | undefined {
  try {
    const document = toDocument(source);
    return { document, variables: variablesIn(document) };
  } catch (error) {
    if (error instanceof JotgateError) return undefined;
    throw error;
  }
}

function contains(whole: unknown, part: unknown): boolean {
  if (Array.isArray(part)) {
    const items: unknown[] = Array.isArray(whole) ? whole : [];
    return part.every((item, at) => contains(items[at], item) || items.some((other) => contains(other, item)));
  }
  if (!isObject(part)) return part === undefined || whole === part;
  return Object.entries(part).every(([name, member]) => contains(isObject(whole) ? whole[name] : undefined, member));
}

/** The places of the file's top-level settings that `chosen` does not repeat. */
function settingsLost(file: unknown, chosen: unknown): string[] {
  const document = readQuietly(file)?.document;
  if (!isObject(document)) return ["config"];
  const kept = readQuietly(chosen)?.document;
  return Object.keys(document)
    .filter((name) => name !== "$schema" && !contains(kept, { [name]: document[name] }))
    .map((name) => placeOf("config", [name]));
}

function choose(file: unknown, env: Env | undefined): { source: unknown; variable?: string } {
  const whole = readVariable(env, WHOLE);
  if (isQuoted(whole)) throw configError(WHOLE, quotesAround("this variable"));
  if (isObject(whole) || typeof whole === "string") return { source: whole, variable: WHOLE };
  if (whole !== undefined) throw configError(WHOLE, "must be JSON text or an object");
  const short = shortForm(env);
  if (!short) return { source: file };
  // A config that reads these variables itself is what they were set for.
  const isForFile = readQuietly(file)?.variables.some((name) => MAIN_VARIABLES.includes(name));
  return isForFile && settingsLost(file, short).length > 0
    ? { source: file }
    : { source: short, variable: "JOTGATE_ISSUER" };
}

/** A deployment's config: JOTGATE_CONFIG, then the short form, then what its entry file passed. */
export function deployedConfig(argument: unknown, env: Env | undefined): ChosenConfig {
  const file = argument ?? {};
  const { source, variable } = choose(file, env);
  const warnings: ConfigWarning[] = [];
  const lost = variable ? settingsLost(file, source) : [];
  if (variable && lost.length > 0) {
    const detail = `This variable replaces the config file whole, so ${lost.join(", ")} will not apply. Unset it, or put them in ${WHOLE}.`;
    warnings.push({ place: variable, detail });
  }
  const setNames = [...SHORT_FORM, ...NOT_READ].filter((name) => readVariable(env, name));
  const readNames = setNames.length > 0 ? readQuietly(source)?.variables : undefined;
  for (const name of setNames.filter((each) => !readNames?.includes(each))) {
    const cure = NOT_READ.includes(name) ? `put the whole config in ${WHOLE}` : `use { "env": "${name}" }`;
    warnings.push({ place: name, detail: `The config in use does not read this variable. Unset it, or ${cure}.` });
  }
  return { source, warnings };
}
