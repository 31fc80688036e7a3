import { existsSync } from "node:fs";
import { type ChosenConfig, deployedConfig } from "../config/deployed.ts";
import { readVariable } from "../config/load.ts";
import { type Core, createCore } from "../core/core.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import { type Flags, misuse } from "./command.ts";
import { readFileFor, readKeyFile, readSecretFile } from "./input.ts";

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
  "jwks-uri": { type: "string" },
  "any-issuer": { type: "boolean" },
  "any-audience": { type: "boolean" },
} as const;

export const SECRET_HELP = `  --secret-file FILE      an HMAC secret
  --secret-encoding NAME  utf8 (default), base64, base64url or hex
  --allow-short-secret    accept a secret under 32 bytes`;

export const TRUST_HELP = `Whom to trust (by default JOTGATE_CONFIG, JOTGATE_ISSUER or ./${DEFAULT_FILE}):
  --config FILE           a config file; or else:
  --issuer ISS            the exact iss; alone, it finds the keys by discovery
  --audience AUD          an accepted aud; may be repeated
  --any-issuer            waive the iss check
  --any-audience          waive the aud check
  --jwks-uri URL          where the keys are published
  --key FILE              a public key: PEM, certificate, JWK or JWKS
${SECRET_HELP}`;

type TrustFlags = Flags<typeof TRUST_FLAGS>;

export async function secretOptions(flags: Flags<typeof KEY_FLAGS>): Promise<object> {
  const path = flags["secret-file"];
  return {
    secret: path === undefined ? undefined : await readSecretFile(path),
    secretEncoding: flags["secret-encoding"],
    allowShortSecret: flags["allow-short-secret"],
  };
}

async function configFromFlags(flags: TrustFlags): Promise<object> {
  for (const name of ["issuer", "audience"] as const) {
    if ((flags[name] === undefined) === (flags[`any-${name}`] === undefined)) {
      throw misuse(`Give either --${name}, or --any-${name} to waive that check.`);
    }
  }
  const { issuer = false, audience = false, key } = flags;
  const keys = key === undefined ? undefined : await readKeyFile(key);
  return { issuers: [{ issuer, audience, keys, jwksUri: flags["jwks-uri"], ...(await secretOptions(flags)) }] };
}

export async function chooseConfig(flags: TrustFlags): Promise<ChosenConfig> {
  const hasEntryFlags = Object.keys(TRUST_FLAGS).some((name) => name !== "config" && name in flags);
  if (hasEntryFlags && flags.config !== undefined)
    throw misuse("Give either --config, or --issuer and its companions.");
  if (hasEntryFlags) return { source: await configFromFlags(flags), warnings: [] };
  if (flags.config !== undefined) return { source: await readFileFor("--config", flags.config), warnings: [] };
  const file = existsSync(DEFAULT_FILE) ? await readFileFor("--config", DEFAULT_FILE) : undefined;
  if (["JOTGATE_CONFIG", "JOTGATE_ISSUER"].some((name) => readVariable(process.env, name))) {
    return deployedConfig(file, process.env);
  }
  if (!file) throw misuse("Say whom to trust: --config FILE, or --issuer and --audience.");
  return { source: file, warnings: [] };
}

/** The same core that a deployment runs, with no store and no log. */
export function compile({ source, warnings }: ChosenConfig): Core {
  return createCore(source, { log: () => undefined }, nodePlatform, warnings);
}

export async function coreFrom(flags: TrustFlags): Promise<Core> {
  return compile(await chooseConfig(flags));
}
