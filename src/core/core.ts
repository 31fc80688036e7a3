import { CONFIG_TERMS, type Terms } from "../base/terms.ts";
import { cacheSettings } from "../config/key-cache.ts";
import { compileAll, loadConfig } from "../config/load.ts";
import type { Settings } from "../config/schema.ts";
import { type ConfigWarning, type Warn, warnOfSettings } from "../config/warnings.ts";
import { warnOfPrefixes } from "../gate/forwarding/warnings.ts";
import { warnOfMcpRules } from "../gate/mcp/warnings.ts";
import { compilePolicy, type Policy } from "../gate/policy.ts";
import { checkRouteReferences } from "../gate/routes/references.ts";
import { Routes } from "../gate/routes/routes.ts";
import { warnOfRoutes } from "../gate/routes/warnings.ts";
import { overFetch } from "../io/http-call.ts";
import { consoleLog, harmless, type Log } from "../io/log.ts";
import { LogLimit } from "../io/log-limit.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { CacheContext, Outbound } from "../keys/cache/source.ts";
import type { Store } from "../keys/cache/store.ts";
import { PROBLEMS } from "../observe/samples.ts";
import type { RevocationLog } from "../revoke/log.ts";
import { OwnKeys } from "../sign/own-keys.ts";
import { compileSignIn, type SignIn } from "../sign-in/step.ts";
import { memoryRevocations } from "../stores/memory/revocation-log.ts";
import { Engine } from "../verify/engine.ts";
import { compileIssuers, type Issuers } from "../verify/issuers.ts";
import { createKeyAdmin, type KeyAdmin, type KeyStatus } from "../verify/key-health.ts";
import { type OtherForms, otherFormsOf } from "../verify/other-forms.ts";
import { DEFAULT_TOKEN_CACHE } from "../verify/token-cache.ts";
import { startLimits } from "./limits.ts";
import { checkOptions } from "./option-checks.ts";
import type { Options } from "./options.ts";
import type { Platform } from "./platform.ts";
import { type LoadRevocations, startRevocations } from "./revocation.ts";
import { WarningLog } from "./warning-log.ts";
import { startWatching, type Watching } from "./watching.ts";

export type { Options, Platform };

/** A config, compiled once, that every front shares. */
export interface Core extends Policy, Watching {
  settings: Settings;
  options: Options;
  sha256: Sha256;
  terms: Terms;
  /** The fetched keys read their settings from this object, so a reload keeps it. */
  outbound: CacheContext;
  engine: Engine;
  keys: KeyAdmin;
  ownKeys: OwnKeys | undefined;
  revocations: LoadRevocations | undefined;
  signIn: SignIn | undefined;
  logLimit: LogLimit;
  warnings: ConfigWarning[];
  /** For a mistake that only a front, or a request, can show. */
  warn: Warn;
}

export function logOf(options: Options, platform?: Platform): Log {
  return harmless(typeof options.log === "function" ? options.log : (platform?.log ?? consoleLog));
}

/** Apart from the core, which a store that outlasts it must not keep alive. */
function relayWarnings(stores: (Store | RevocationLog | undefined)[], warn: Warn): void {
  for (const store of stores) store?.warnTo?.((detail) => warn("store", detail));
}

interface Trust {
  ownKeys: OwnKeys | undefined;
  issuers: Issuers;
  forms: OtherForms;
}

function compileTrust(
  settings: Settings,
  platform: Platform,
  context: CacheContext,
  warn: Warn,
  kept?: Issuers,
): Trust {
  const ownKeys = settings.signing && new OwnKeys(settings.signing, platform.decryptPem, warn);
  const issuers = compileIssuers(settings.issuers ?? [], context, warn, ownKeys?.issuer, kept?.sources);
  return { ownKeys, issuers, forms: otherFormsOf(settings, issuers.all, context) };
}

/**
 * Throws `config_invalid`. Does no I/O, so it may run in a Worker's global scope. It takes over the keys and the counts
 * of `previous`, so give that only with a config that is known to compile.
 */
export function createCore(
  config: unknown,
  options: Options,
  platform: Platform,
  known: ConfigWarning[] = [],
  previous?: Core,
): Core {
  const env = options.env ?? platform.env;
  const warnings = new WarningLog(known);
  const { warn } = warnings;
  const loaded = loadConfig(config, env, warn, platform);
  const { settings } = loaded;
  checkOptions(options, loaded, warn, platform);
  // Looked up at each use, so that a test's fake timers are seen.
  const { now = () => Date.now() } = options;
  const unlimited = logOf(options, platform);
  const logLimit = new LogLimit(unlimited, now);
  const log: Log = (entry) => {
    if (PROBLEMS.includes(entry.event)) watching.observer.countProblem(entry.event);
    logLimit.log(entry);
  };
  const call = options.fetch ? overFetch(options.fetch) : platform.call;
  const store = options.store ?? platform.storeIn?.(env, now);
  const { terms = CONFIG_TERMS, sha256, backend } = platform;
  const networkHint = (!options.fetch && platform.networkHint?.()) || "";
  const keyContext = previous?.outbound ?? ({} as CacheContext);
  const trustFrom = (kept: Issuers | undefined): Trust => {
    const outbound: Outbound = { settings: cacheSettings(settings.keyCache), call, networkHint };
    Object.assign(keyContext, outbound, { store, now, log, terms, importKey: backend });
    return compileTrust(settings, platform, keyContext, warn, kept);
  };
  // A closure over `previous` would keep every earlier core alive.
  const [{ ownKeys, issuers, forms }, routes] = compileAll(loaded, [
    trustFrom.bind(undefined, previous?.engine.issuers),
    () => new Routes(settings.routes),
  ]);
  checkRouteReferences(settings, issuers.all);
  const acceptUnsigned = options.unsafeAcceptUnsigned === true;
  if (acceptUnsigned) log({ level: "warn", event: "unsigned_tokens_accepted" });
  const cacheEntries = settings.tokenCache ?? DEFAULT_TOKEN_CACHE;
  const engine = new Engine({
    issuers,
    forms,
    backend,
    now,
    cacheEntries,
    acceptUnsigned,
    warn,
    vouch: platform.vouch,
  });
  const logs = { given: options.revocations, find: () => platform.revocationsIn?.(env) };
  const revocations = startRevocations(settings, logs, { engine, sha256, log }, warn);
  if (revocations && options.revocations?.isLocal && platform.scalesOut?.(env)) {
    warn(
      "options.revocations",
      "This log is in one instance's memory, so a revoked token passes at the others. Leave it out.",
    );
  }
  relayWarnings([store, revocations && options.revocations], warn);
  const parts = { settings, options, platform, env, engine, log: unlimited, logLimit, warn };
  const watching = startWatching(parts, previous?.counters);
  const recordStep = watching.observer.step;
  const throws = options.refusals === "throw" && platform.canThrow === true;
  const signIn =
    settings.signIn &&
    compileSignIn({ settings, engine, routes, outbound: keyContext, revocations, sha256, warn, throws });
  const limits = startLimits(
    settings,
    { options, platform, env, issuers: issuers.all, sha256, now, log, warn },
    previous?.limits,
  );
  const policy = compilePolicy(settings, {
    limits,
    routes,
    engine,
    sha256,
    hmac: platform.hmac,
    log,
    recordStep,
    signInStep: signIn?.step,
    warn,
    previous,
  });
  warnOfSettings(settings, warn);
  warnOfRoutes(routes, warn);
  if (policy.origins) warnOfPrefixes(settings, policy.origins, warn);
  warnOfMcpRules(settings.routes ?? [], warn);
  warnings.publishTo(unlimited);
  return {
    ...policy,
    ...watching,
    settings,
    options,
    sha256,
    terms,
    outbound: keyContext,
    engine,
    keys: createKeyAdmin(issuers),
    ownKeys,
    revocations,
    signIn,
    logLimit,
    warnings: warnings.all,
    warn,
  };
}

/** What every platform's schedule does. */
export async function runSchedule({ keys, revocations, logLimit, pushed, engine }: Core): Promise<KeyStatus[]> {
  logLimit.flush();
  const [statuses] = await Promise.all([keys.refresh(), revocations?.().then((loaded) => loaded.tidy())]);
  if (pushed) {
    // Or the lag of an instance that only the schedule wakes would be its age.
    await engine.revocation?.prepare(undefined).catch(() => undefined);
    pushed.writeHealth();
  }
  return statuses;
}

/** For checking a config away from where it will run. Its log is empty, so it must give no verdict that counts. */
export function withStandInLog(platform: Platform): Platform {
  return { ...platform, revocationsIn: (env) => platform.revocationsIn?.(env) ?? memoryRevocations() };
}
