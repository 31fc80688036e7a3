import { existsSync } from "node:fs";
import { configError } from "../base/faults.ts";
import type { Terms } from "../base/terms.ts";
import { type ChosenConfig, deployedConfig } from "../config/deployed.ts";
import { readVariable } from "../config/load.ts";
import type { ConfigWarning } from "../config/warnings.ts";
import { type Core, createCore, type Options, withStandInLog } from "../core/core.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import { toList } from "../token/json.ts";
import { type Flags, misuse } from "./command.ts";
import { readFileFor, readKeyFile, readSecretFile } from "./input.ts";
import { type ChosenStore, chooseStore, isNewFile } from "./store.ts";
import { FLAG_TERMS, inTerms, termsOfConfigIn } from "./terms.ts";

const DEFAULT_FILE = "jotgate.config.json";

export const KEY_FLAGS = {
  config: { type: "string" },
  issuer: { type: "string" },
  audience: { type: "string", multiple: true },
  key: { type: "string" },
  "secret-file": { type: "string" },
  "secret-encoding": { type: "string" },
  "allow-short-secret": { type: "boolean" },
} as const;

export const TRUST_FLAGS = {
  ...KEY_FLAGS,
  key: { type: "string", multiple: true },
  "secret-file": { type: "string", multiple: true },
  "jwks-uri": { type: "string" },
  "discovery-url": { type: "string" },
  "allow-http": { type: "boolean" },
  "allow-no-exp": { type: "boolean" },
  leeway: { type: "string" },
  "any-issuer": { type: "boolean" },
  "any-audience": { type: "boolean" },
} as const;

export const SECRET_HELP = `  --secret-file FILE      an HMAC secret
  --secret-encoding NAME  utf8 (default), base64, base64url or hex
  --allow-short-secret    accept a secret under 32 bytes`;

export const TRUST_HELP = `Whom to trust (by default JOTGATE_CONFIG, JOTGATE_ISSUER or ./${DEFAULT_FILE}):
  --config FILE           a config file; or else:
  --issuer, --iss ISS     the exact iss; alone, it finds the keys by discovery
  --audience, --aud AUD   an accepted aud; may be repeated
  --any-issuer            skip the iss check
  --any-audience          skip the aud check
  --allow-no-exp          accept a token that never expires
  --leeway TIME           the clock difference to allow; 30s by default
  --jwks-uri URL          where the keys are published
  --discovery-url URL     the OpenID discovery document, if it is not below the issuer
  --allow-http            fetch keys over plain http
  --key FILE              a public key: PEM, certificate, JWK or JWKS; may be repeated, as may --secret-file
${SECRET_HELP}`;

type TrustFlags = Flags<typeof TRUST_FLAGS>;

/** One as it is, and several as a list. */
async function readEach(
  paths: string | string[] | undefined,
  read: (path: string) => Promise<string>,
): Promise<unknown> {
  const all = await Promise.all(toList(paths ?? []).map(read));
  return all.length > 1 ? all : all[0];
}

export async function secretOptions(flags: TrustFlags | Flags<typeof KEY_FLAGS>): Promise<object> {
  const isEncoded = (flags["secret-encoding"] ?? "utf8") !== "utf8";
  return {
    secret: await readEach(flags["secret-file"], (path) => readSecretFile(path, isEncoded)),
    secretEncoding: flags["secret-encoding"],
    allowShortSecret: flags["allow-short-secret"],
  };
}

async function configFromFlags(flags: TrustFlags): Promise<object> {
  for (const name of ["issuer", "audience"] as const) {
    if ((flags[name] === undefined) === (flags[`any-${name}`] === undefined)) {
      throw misuse(`Give either --${name}, or --any-${name} to skip that check.`);
    }
  }
  const { issuer = false, audience = false, key } = flags;
  const keys = await readEach(key, readKeyFile);
  const entry = {
    issuer,
    audience,
    keys,
    jwksUri: flags["jwks-uri"],
    discoveryUrl: flags["discovery-url"],
    allowHttp: flags["allow-http"],
    leeway: flags.leeway,
    requireExp: flags["allow-no-exp"] ? false : undefined,
  };
  return { issuers: [{ ...entry, ...(await secretOptions(flags)) }] };
}

export interface Trust extends ChosenConfig {
  /** Those of what the user gave: flags, a file or a variable. */
  terms: Terms;
}

function from(origin: string, chosen: ChosenConfig): Trust {
  return { ...chosen, terms: termsOfConfigIn(origin) };
}

function describesIssuer(flags: TrustFlags): boolean {
  return Object.keys(TRUST_FLAGS).some((name) => name !== "config" && name in flags);
}

/** For a command that applies routes: flags can give none, and replace the config that has them. */
export function warningsOfFlags(flags: TrustFlags): ConfigWarning[] {
  const isSet = readVariable(process.env, "JOTGATE_CONFIG");
  const place = isSet ? "JOTGATE_CONFIG" : existsSync(DEFAULT_FILE) && DEFAULT_FILE;
  if (!place || !describesIssuer(flags)) return [];
  return [{ place, detail: "--issuer and its companions replace this config whole, routes included. Leave them out." }];
}

export async function chooseConfig(flags: TrustFlags): Promise<Trust> {
  const hasEntryFlags = describesIssuer(flags);
  if (hasEntryFlags && flags.config !== undefined)
    throw misuse("Give either --config, or --issuer and its companions.");
  if (hasEntryFlags) return { source: await configFromFlags(flags), warnings: [], terms: FLAG_TERMS };
  if (flags.config !== undefined) {
    return from(flags.config, { source: await readFileFor("--config", flags.config), warnings: [] });
  }
  const file = existsSync(DEFAULT_FILE) ? await readFileFor("--config", DEFAULT_FILE) : undefined;
  const variable = ["JOTGATE_CONFIG", "JOTGATE_ISSUER"].find((name) => readVariable(process.env, name));
  if (variable) {
    const chosen = deployedConfig(file, process.env);
    return from(chosen.source === file ? DEFAULT_FILE : variable, chosen);
  }
  if (!file) throw misuse("Say whom to trust: --config FILE, or --issuer and --audience.");
  return from(DEFAULT_FILE, { source: file, warnings: [] });
}

/** The same core that a deployment runs, with no key store and no logging. */
export function compile({ source, warnings, terms }: Trust, findStore?: () => ChosenStore | undefined): Core {
  const revocationsIn = (): Options["revocations"] => findStore?.()?.opened.revocations;
  return createCore(
    source,
    { log: () => undefined },
    withStandInLog({ ...nodePlatform, revocationsIn, terms }),
    warnings,
  );
}

export async function withCore<T>(
  flags: TrustFlags,
  work: (core: Core) => Promise<T>,
  findStore?: () => ChosenStore | undefined,
): Promise<T> {
  const trust = await chooseConfig(flags);
  return inTerms(trust.terms, () => work(compile(trust, findStore)));
}

function storeOfDeployment(): ChosenStore | undefined {
  const store = chooseStore(undefined);
  if (!store)
    console.error("jotgate: revocations are not checked here. Set JOTGATE_STORE, or ask the deployment's /verify.");
  if (store && isNewFile(store)) throw configError(store.place, "names a file that does not exist");
  return store;
}

/** For a command that gives a verdict, which may lack the deployment's revocations. */
export function withVerifyingCore<T>(flags: TrustFlags, work: (core: Core) => Promise<T>): Promise<T> {
  return withCore(flags, work, storeOfDeployment);
}
