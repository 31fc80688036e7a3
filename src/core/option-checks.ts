import { type Fault, refuseFaults } from "../base/faults.ts";
import { issuerOptionNames } from "../config/issuer-schema.ts";
import type { LoadedConfig } from "../config/load.ts";
import { configEntries, type Settings } from "../config/schema.ts";
import type { Warn } from "../config/warnings.ts";
import { suggest } from "../io/suggest.ts";
import { placeOf } from "../io/validate.ts";
import { isObject, toList } from "../token/json.ts";

const OPTION_NAMES =
  "store revocations counters fetch now env log onDecision tracer refusals authInfo waitUntil unsafeAcceptUnsigned".split(
    " ",
  );
const RULE_NAMES = ["scopes", "claims", "anyOf", "tools", "prompts", "resources", "filterLists", "limit"];
const MAX_UNKNOWN_NAMES = 10;

/** A part of the config that takes a setting, and the objects there that could hold it. */
interface Home {
  words: string;
  names: readonly string[];
  holders(config: Settings): readonly object[];
}

function homesIn({ issuers = [] }: Settings): Home[] {
  return [
    { words: "at the top of the config", names: Object.keys(configEntries), holders: (config) => [config] },
    {
      words: "in an entry of config.issuers",
      names: issuerOptionNames(issuers).filter((name) => name !== "name"),
      holders: (config) => toList(config.issuers ?? []),
    },
    { words: "in a route of config.routes", names: RULE_NAMES, holders: (config) => toList(config.routes ?? []) },
  ];
}

function isSame(a: unknown, b: unknown): boolean {
  if (Array.isArray(a) || Array.isArray(b)) {
    const [first, second] = [toList(a), toList(b)];
    return first.length === second.length && first.every((item, at) => isSame(item, second[at]));
  }
  if (a === b || !isObject(a) || !isObject(b)) return a === b;
  return Object.keys({ ...a, ...b }).every((name) => isSame(a[name], b[name]));
}

/** For each place where the config could have this setting, whether it has it with this value. */
function repeats(name: string, value: unknown, homes: Home[], { written, settings }: LoadedConfig): boolean[] {
  return homes.flatMap(({ holders }) =>
    holders(settings).map((holder, at) =>
      [holder, holders(written as Settings)[at]].some((each) => isSame(Reflect.get(each ?? {}, name), value)),
    ),
  );
}

function unknownOption(name: string, homes: Home[]): string {
  const settingNames = homes.flatMap(({ names }) => names);
  const meant = suggest(name, [...OPTION_NAMES, ...settingNames]);
  const home = homes.find(({ names }) => meant && names.includes(meant));
  const cure = meant
    ? `Did you mean "${meant}"${home ? `, ${home.words}` : ""}?`
    : `The options are ${OPTION_NAMES.join(", ")}; all else goes in the config.`;
  return `There is no such option, so it has no effect. ${cure}`;
}

function checkNames(options: object, config: LoadedConfig, warn: Warn): void {
  const strays = Object.entries(options).filter(([name, value]) => value !== undefined && !OPTION_NAMES.includes(name));
  if (strays.length === 0) return;
  const all = homesIn(config.settings);
  const faults: Fault[] = [];
  const unknown: string[] = [];
  for (const [name, value] of strays) {
    const homes = all.filter(({ names }) => names.includes(name));
    const held = repeats(name, value, homes, config);
    const place = placeOf("options", [name]);
    const cure = `it belongs ${homes.map(({ words }) => words).join(", or ")}`;
    if (homes.length === 0) unknown.push(name);
    else if (!held.includes(true)) faults.push({ place, problem: `is no option, and would not be applied; ${cure}` });
    else if (held.includes(false)) warn(place, `This applies only where the config has it too; ${cure}.`);
  }
  refuseFaults("config_invalid", faults);
  for (const name of unknown.slice(0, MAX_UNKNOWN_NAMES)) warn(placeOf("options", [name]), unknownOption(name, all));
}

function countsSeconds(now: () => number): boolean {
  try {
    const time = now();
    // The years 2001 to 2286 in seconds, and a few months of 1970 in milliseconds.
    return time >= 1e9 && time < 1e10;
  } catch {
    // Every check fails on such a clock, and says so.
    return false;
  }
}

interface GivenOptions {
  log?: unknown;
  now?: () => number;
  store?: unknown;
  refusals?: unknown;
  authInfo?: unknown;
}

/** The likely ones are a URL, and all that openStore gave: either also leaves the revocations out. */
function checkStore(store: unknown, warn: Warn): void {
  if (!store || ["get", "put"].every((method) => typeof Reflect.get(Object(store), method) === "function")) return;
  warn(
    "options.store",
    "This is no store, so no keys are kept in it and no revocations read from it. For a URL, use { ...openStore(url) } from jotgate/node.",
  );
}

/** Refuses a setting that was given among the options, where nothing would apply it. Warns of the other strays. */
export function checkOptions(
  options: GivenOptions,
  config: LoadedConfig,
  warn: Warn,
  { canThrow, setsAuth }: { canThrow?: boolean; setsAuth?: boolean },
): void {
  checkNames(options, config, warn);
  if ((options.refusals ?? "answer") !== "answer" && !(options.refusals === "throw" && canThrow)) {
    warn(
      "options.refusals",
      'This has no effect here. It is "answer" or "throw", and only for the Express, Fastify and Hono middleware.',
    );
  }
  if ((options.authInfo ?? false) !== false && !(options.authInfo === true && setsAuth))
    warn(
      "options.authInfo",
      "This has no effect here. It is true or false, and only for the Express middleware and guard.",
    );
  checkStore(options.store, warn);
  if (options.log !== undefined && typeof options.log !== "function") {
    warn(
      "options.log",
      isObject(options.log) && ("requests" in options.log || "claims" in options.log)
        ? "This has no effect here. It belongs at the top of the config; the option of that name takes a function."
        : "This is no function, so the console is used. Give one, such as (entry) => logger.warn(entry).",
    );
  }
  if (options.now && countsSeconds(options.now)) {
    warn("options.now", "This clock gives seconds, so no token expires. Give milliseconds, as Date.now does.");
  }
}
