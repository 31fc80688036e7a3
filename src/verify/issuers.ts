import { atPlace, configError } from "../base/errors.ts";
import { type IssuerConfig, specsOf } from "../config/issuer-schema.ts";
import { isPlaceholderSecret } from "../io/placeholder.ts";
import { parseKeyUrl } from "../io/url.ts";
import { KeysByKid } from "../keys/cache/keys-by-kid.ts";
import { type KeyLocation, locationId } from "../keys/cache/record.ts";
import { RemoteKeys } from "../keys/cache/remote-keys.ts";
import { type CacheContext, configuredKeys, type KeySource, NO_KEYS } from "../keys/cache/source.ts";
import { ALGORITHMS, type Algorithm, algorithmsServedBy, expandFamilies, kindFor } from "../keys/forms/algorithms.ts";
import type { KeySet } from "../keys/forms/key.ts";
import { readKeySet, requireKeys } from "../keys/forms/key-set.ts";
import { readSecret, WITHOUT_SECRET } from "../keys/forms/secret.ts";
import type { IssuerSpec } from "../presets/entry.ts";
import type { Check } from "./check.ts";
import { claimChecks } from "./claim-checks.ts";

/** An entry of the config, ready to judge tokens. */
export interface Issuer {
  name: string;
  spec: IssuerSpec;
  /** This deployment itself, by `signing`. */
  isOwn: boolean;
  algorithms: readonly Algorithm[];
  keys: KeySource;
  timed: readonly Check[];
  fixed: readonly Check[];
}

/** By `iss`. The entry under `false` takes every token that no other does. */
export type Issuers = ReadonlyMap<unknown, Issuer>;

interface IssuerKeys {
  source: KeySource;
  /** The algorithms that these keys could serve. */
  possible: readonly Algorithm[];
}

const ASYMMETRIC = ALGORITHMS.filter((algorithm) => kindFor(algorithm) !== "oct");
const KEY_OPTIONS = ["jwksUri", "keys", "secret", "verifySignature"] as const;

export function buildIssuer(spec: IssuerSpec, { source, possible }: IssuerKeys, place: string): Issuer {
  const algorithms = spec.algorithms
    ? expandFamilies(spec.algorithms).filter((name) => possible.includes(name))
    : possible;
  if (algorithms.length === 0) throw configError(`${place}.algorithms`, "none fits this entry's keys; leave it out");
  const checks = atPlace(`${place}.claims`, () => claimChecks(spec));
  return { name: spec.name ?? (spec.issuer || "default"), spec, isOwn: false, algorithms, keys: source, ...checks };
}

function fixedKeys(set: KeySet): IssuerKeys {
  return { source: configuredKeys(() => set), possible: algorithmsServedBy(set.keys) };
}

function locate({ jwksUri, issuer, keyPerKid }: IssuerSpec, place: string): KeyLocation {
  if (jwksUri) return { kind: keyPerKid ? "single" : "set", url: jwksUri };
  if (issuer && parseKeyUrl(issuer) && !/[?#\s]/.test(issuer)) return { kind: "discovery", url: issuer };
  throw configError(place, "has no keys; add jwksUri, keys or secret, or give an https issuer for discovery");
}

function keysFor(spec: IssuerSpec, place: string, remote: (location: KeyLocation) => KeySource): IssuerKeys {
  const { keys, secret } = spec;
  const given = KEY_OPTIONS.filter((option) => spec[option] !== undefined);
  if (given.length > 1) throw configError(place, `has both ${given.join(" and ")}; keep one`);
  if (spec.secretEncoding && !secret) throw configError(`${place}.secretEncoding`, "needs a secret");
  if (keys !== undefined) {
    const trust = { allowShortSecret: spec.allowShortSecret };
    return fixedKeys(atPlace(`${place}.keys`, () => requireKeys(readKeySet(keys, trust))));
  }
  if (secret) {
    const key = atPlace(`${place}.secret`, () => readSecret(secret, spec));
    const set = isPlaceholderSecret(secret) ? WITHOUT_SECRET : { keys: [key], skipped: [] };
    return { source: configuredKeys(() => set), possible: key.algorithms };
  }
  if (!spec.verifySignature) return { source: remote(locate(spec, place)), possible: ASYMMETRIC };
  if (!spec.algorithms) throw configError(`${place}.algorithms`, "is required with verifySignature");
  return { source: configuredKeys(() => NO_KEYS), possible: ALGORITHMS };
}

export function compileIssuers(configs: readonly IssuerConfig[], context: CacheContext, own?: Issuer): Issuers {
  // Entries with one key URL share its cache: Firebase's projects, Entra's tenants.
  const sources = new Map<string, KeySource>();
  const remote = (location: KeyLocation): KeySource => {
    const id = locationId(location);
    const source =
      sources.get(id) ??
      (location.kind === "single" ? new KeysByKid(context, location.url) : new RemoteKeys(context, location));
    sources.set(id, source);
    return source;
  };

  const issuers = new Map<unknown, Issuer>(own && [[own.spec.issuer, own]]);
  configs.forEach((config, index) => {
    const place = `config.issuers[${index}]`;
    for (const spec of atPlace(place, () => specsOf(config))) {
      const twin = issuers.get(spec.issuer);
      if (twin?.isOwn)
        throw configError(place, "has the issuer of config.signing, which is trusted already; remove it");
      if (twin) throw configError(place, "repeats an issuer; keep one entry and list its audiences and keys there");
      issuers.set(spec.issuer, buildIssuer(spec, keysFor(spec, place, remote), place));
    }
  });
  return issuers;
}
