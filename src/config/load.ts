import { atPlace, configError } from "../errors.ts";
import { readJsonText } from "../io/json-text.ts";
import { checkDepth, isObject } from "../token/json.ts";
import { type Config, configSchema, type Settings } from "./schema.ts";
import { placeOf, validate } from "./validate.ts";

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

function substitute(value: unknown, steps: unknown[], lookUp: (name: string, steps: unknown[]) => unknown): unknown {
  if (typeof value !== "object" || value === null || value instanceof Uint8Array) return value;
  checkDepth(steps.length + 1);
  if (Array.isArray(value)) return value.map((item, index) => substitute(item, [...steps, index], lookUp));
  const members = Object.entries(value);
  const [name, variable] = members[0] ?? [];
  const isReference = members.length === 1 && name === "env" && !NAME_MAPS.includes(steps.at(-1) as string);
  if (isReference && typeof variable === "string") return lookUp(variable, steps);
  return Object.fromEntries(members.map(([key, member]) => [key, substitute(member, [...steps, key], lookUp)]));
}

function toDocument(source: unknown): unknown {
  const isText = typeof source === "string" || source instanceof Uint8Array;
  return isText ? readJsonText(source, "the text", "config_invalid") : source;
}

export function variablesIn(source: ConfigSource): string[] {
  const names = new Set<string>();
  atPlace("config", () => substitute(toDocument(source), [], (name) => names.add(name)));
  return [...names];
}

export function loadConfig(source: unknown, env: Env | undefined): Settings {
  let unset: Error | undefined;
  const document = atPlace("config", () =>
    substitute(toDocument(source), [], (name, steps) => {
      const value = readVariable(env, name);
      // A name that no shell would take is more likely the secret itself.
      const shown = /^[A-Za-z_]\w{0,63}$/.test(name) ? `the variable ${name}` : "the variable that it names";
      if (value === undefined) unset ??= configError(placeOf("config", steps), `set ${shown}; it is missing or empty`);
      return value;
    }),
  );
  if (unset) throw unset;
  return validate(configSchema, document, "config", "config_invalid");
}

/** A deployment's config: JOTGATE_CONFIG, then the short form, then what its entry file passed. */
export function deployedConfig(argument: ConfigSource | undefined, env: Env | undefined): unknown {
  const whole = readVariable(env, "JOTGATE_CONFIG");
  if (isObject(whole) || typeof whole === "string") return whole;
  if (whole !== undefined) throw configError("JOTGATE_CONFIG", "must be JSON text or an object");
  const reference = (name: string): object | undefined => (readVariable(env, name) ? { env: name } : undefined);
  if (!reference("JOTGATE_ISSUER") && !reference("JOTGATE_AUDIENCE")) return argument ?? {};
  const origin = reference("JOTGATE_ORIGIN");
  const jwksUri = reference("JOTGATE_JWKS_URI");
  return {
    issuers: [{ issuer: { env: "JOTGATE_ISSUER" }, audience: { env: "JOTGATE_AUDIENCE" }, jwksUri }],
    proxy: origin && { origin },
  };
}
