import * as v from "valibot";
import { atPlace, configError } from "../base/faults.ts";
import { keyLeftOut, type Warn } from "../config/warnings.ts";
import { parseHttpUrl, parseKeyUrl } from "../io/url.ts";
import type { KeyLocation } from "../keys/cache/record.ts";
import { configuredKeys, type KeySource, NO_KEYS } from "../keys/cache/source.ts";
import { ALGORITHMS, type Algorithm, ASYMMETRIC, algorithmsFor, algorithmsServedBy } from "../keys/forms/algorithms.ts";
import { type KeySet, unusable } from "../keys/forms/key.ts";
import { isKeyObject } from "../keys/forms/key-object.ts";
import { readKeySet, requireKeys } from "../keys/forms/key-set.ts";
import { readSecret, readSecrets, type Secrets } from "../keys/forms/secret.ts";
import type { IssuerSpec, KeyFunction } from "../presets/entry.ts";
import { secrets as secretsSchema } from "../presets/preset.ts";
import { isObject } from "../token/json.ts";
import { functionKeys } from "./function-keys.ts";

export interface IssuerKeys {
  keys: KeySource;
  /** Set where an entry has secrets beside its keys. HS tokens then meet only these, and all others only `keys`. */
  secrets?: KeySource;
  /** The algorithms that these could serve. */
  possible: readonly Algorithm[];
}

export interface KeySetting {
  place: string;
  warn: Warn;
  remote(location: KeyLocation): KeySource;
  /** Seconds that a function may take. */
  timeout(): number;
}

const SYMMETRIC = algorithmsFor("oct");
const KEY_OPTIONS = ["jwksUri", "discoveryUrl", "keys", "verifySignature"] as const;

export function checkScheme(url: string, { allowHttp }: IssuerSpec, place: string): string {
  if (parseKeyUrl(url, allowHttp)) return url;
  throw configError(
    place,
    ({ setTo }) =>
      `must be an https URL (or http on loopback); on a network that you trust, set ${setTo("allowHttp", true)}`,
  );
}

function locate(spec: IssuerSpec, place: string): KeyLocation {
  const { jwksUri, discoveryUrl, issuer, keyPerKid, allowHttp } = spec;
  if (jwksUri) {
    const url = checkScheme(jwksUri, spec, `${place}.${spec.keyUrlFrom ?? "jwksUri"}`);
    return { kind: keyPerKid ? "single" : "set", url, allowHttp };
  }
  if (discoveryUrl) {
    if (keyPerKid) throw configError(`${place}.discoveryUrl`, "this provider's keys have no discovery; remove it");
    checkScheme(discoveryUrl, spec, `${place}.discoveryUrl`);
    return { kind: "discovery", url: issuer || "", discoveryUrl, allowHttp };
  }
  if (issuer && parseHttpUrl(issuer) && !/[?#\s]/.test(issuer)) {
    if (parseKeyUrl(issuer, allowHttp)) return { kind: "discovery", url: issuer, allowHttp };
    // ADFS, for one, has an http name at which nothing is served.
    throw configError(
      `${place}.issuer`,
      ({ name, setTo }) =>
        `must be an https URL for its keys to be found by discovery. Give their https address as ${name("jwksUri")} or ${name("discoveryUrl")}; only if they are served over http, on a network that you trust, set ${setTo("allowHttp", true)}`,
    );
  }
  throw configError(
    place,
    ({ name }) =>
      `has no keys; add ${["jwksUri", "discoveryUrl", "keys"].map(name).join(", ")} or ${name("secret")}, or give an https issuer for discovery`,
  );
}

function readConfigured({ keys, allowShortSecret }: IssuerSpec, { place, warn }: KeySetting): KeySet {
  const set = atPlace(`${place}.keys`, () => requireKeys(readKeySet(keys, { allowShortSecret })));
  for (const { reason } of set.skipped) warn(`${place}.keys`, keyLeftOut(reason));
  return set;
}

function isFunction(given: unknown): given is KeyFunction<unknown> {
  return typeof given === "function";
}

/** Undefined unless the option is a function. */
function askedOf(
  option: string,
  given: unknown,
  read: (value: unknown) => KeySet,
  setting: KeySetting,
): KeySource | undefined {
  if (!isFunction(given)) return undefined;
  if (given.length > 1) {
    setting.warn(
      `${setting.place}.${option}`,
      "This function gets one argument, { header, payload }, and no request or callback. Return the key, or a promise of it.",
    );
  }
  return functionKeys(option, given, read, setting.timeout);
}

/** No map from kid to secret: a database row looks like one, and its other columns would become secrets. */
function readGivenSecrets(value: unknown, spec: IssuerSpec): KeySet {
  if (value instanceof Uint8Array) return { keys: [readSecret(value, spec)], skipped: [] };
  const isMap = isObject(value) && !isKeyObject(value);
  if (isMap || !v.is(secretsSchema, value)) throw unusable("give the secret alone, as text, bytes or a list of texts");
  return readSecrets(value as Secrets, spec);
}

export function keysFor(spec: IssuerSpec, setting: KeySetting): IssuerKeys {
  const { place, warn, remote } = setting;
  const { secret, verifySignature } = spec;
  const given: string[] = KEY_OPTIONS.filter((option) => spec[option] !== undefined);
  if (secret && verifySignature) given.unshift("secret");
  if (given.length > 1) throw configError(place, ({ name }) => `has both ${given.map(name).join(" and ")}; keep one`);
  if (spec.secretEncoding && !secret) throw configError(`${place}.secretEncoding`, "needs a secret");
  const hasUrl = given.length === 0 ? !secret : spec.keys === undefined && !verifySignature;
  if (spec.allowHttp && !hasUrl && !spec.introspection)
    warn(`${place}.allowHttp`, "No keys are fetched for this issuer, so it does nothing. Remove it.");

  if (verifySignature) {
    if (!spec.algorithms) throw configError(`${place}.algorithms`, "is required with verifySignature");
    return { keys: configuredKeys(() => NO_KEYS), possible: ALGORITHMS };
  }
  // An issuer of opaque tokens may have no keys at all.
  if (spec.introspection && hasUrl && given.length === 0 && !parseHttpUrl(spec.issuer || "")) {
    return { keys: configuredKeys(() => NO_KEYS), possible: ASYMMETRIC };
  }
  const configured = spec.keys === undefined || isFunction(spec.keys) ? undefined : readConfigured(spec, setting);
  const readKeys = (value: unknown): KeySet =>
    requireKeys(readKeySet(value, { allowShortSecret: spec.allowShortSecret }));
  const inConfig = configured ? configuredKeys(() => configured) : askedOf("keys", spec.keys, readKeys, setting);
  const keys = inConfig ?? (hasUrl ? remote(locate(spec, place)) : undefined);
  const possible = configured ? algorithmsServedBy(configured.keys) : inConfig ? ALGORITHMS : hasUrl ? ASYMMETRIC : [];
  if (!secret) return { keys: keys as KeySource, possible };

  const withConfigured = (own: KeySet): KeySet => ({
    ...own,
    keys: [...own.keys, ...(configured?.keys.filter(({ kind }) => kind === "oct") ?? [])],
  });
  const set = isFunction(secret)
    ? NO_KEYS
    : withConfigured(atPlace(`${place}.secret`, () => readSecrets(secret as Secrets, spec)));
  const asked = askedOf("secret", secret, (value) => withConfigured(readGivenSecrets(value, spec)), setting);
  const secrets = asked ?? configuredKeys(() => set);
  return { keys: keys ?? secrets, secrets: keys && secrets, possible: [...new Set([...SYMMETRIC, ...possible])] };
}
