import { atPlace, attemptAll, configError } from "../base/faults.ts";
import { type IssuerConfig, specsOf } from "../config/issuer-schema.ts";
import type { Warn } from "../config/warnings.ts";
import { KeysByKid } from "../keys/cache/keys-by-kid.ts";
import { type KeyLocation, locationId } from "../keys/cache/record.ts";
import { RemoteKeys } from "../keys/cache/remote-keys.ts";
import type { CacheContext, KeySource } from "../keys/cache/source.ts";
import { type Algorithm, expandFamilies, usesSecret } from "../keys/forms/algorithms.ts";
import type { IssuerSpec } from "../presets/entry.ts";
import type { TokenContent } from "../token/parse.ts";
import type { Check } from "./check.ts";
import { claimChecks } from "./claim-checks.ts";
import { type IssuerKeys, keysFor } from "./issuer-keys.ts";

/** An entry of the config, ready to judge tokens. */
export interface Issuer extends Omit<IssuerKeys, "possible"> {
  name: string;
  /** Where the config has it. The issuers of one preset share this. */
  place: string;
  spec: IssuerSpec;
  /** This deployment itself, by `signing`. */
  isOwn: boolean;
  algorithms: readonly Algorithm[];
  timed: readonly Check[];
  fixed: readonly Check[];
}

export interface Issuers {
  all: readonly Issuer[];
  /** The entry under `false` takes every token that no other does. */
  byIss: ReadonlyMap<unknown, Issuer>;
  /** Entries that sign anew what another issuer said, under that issuer's `iss`, as an AWS load balancer does. */
  relaysByIss: ReadonlyMap<unknown, Issuer>;
  /** The keys that are fetched, by where from. */
  sources: ReadonlyMap<string, KeySource>;
}

export function buildIssuer(spec: IssuerSpec, { possible, ...sources }: IssuerKeys, place: string): Issuer {
  const algorithms = spec.algorithms
    ? expandFamilies(spec.algorithms).filter((name) => possible.includes(name))
    : possible;
  if (algorithms.length === 0) throw configError(`${place}.algorithms`, "none fits this issuer's keys; leave it out");
  const checks = atPlace(`${place}.claims`, () => claimChecks(spec));
  return {
    name: spec.name ?? (spec.issuer || "default"),
    place,
    spec,
    isOwn: false,
    algorithms,
    ...sources,
    ...checks,
  };
}

/** For a token whose algorithm the issuer has accepted. */
export function keySourceFor({ keys, secrets }: Issuer, { header }: TokenContent): KeySource {
  return secrets && usesSecret(header.alg) ? secrets : keys;
}

export function compileIssuers(
  configs: readonly IssuerConfig[],
  context: CacheContext,
  warn: Warn,
  own?: Issuer,
  kept?: Issuers["sources"],
): Issuers {
  // Entries with one key URL share its cache: Firebase's projects, Entra's tenants.
  const sources = new Map<string, KeySource>();
  const remote = (location: KeyLocation): KeySource => {
    const id = locationId(location);
    const source =
      sources.get(id) ?? kept?.get(id) ?? new (location.kind === "single" ? KeysByKid : RemoteKeys)(context, location);
    sources.set(id, source);
    return source;
  };

  const all = own ? [own] : [];
  const byIss = new Map<unknown, Issuer>(own && [[own.spec.issuer, own]]);
  const relaysByIss = new Map<unknown, Issuer>();
  // Apart from the others, so that no signed token can name it.
  const sessions = new Map<unknown, Issuer>();
  const add = (config: IssuerConfig, place: string): void => {
    for (const spec of atPlace(place, () => specsOf(config))) {
      const peers = spec.isAuthjs ? sessions : spec.claimsInHeader ? relaysByIss : byIss;
      if (byIss.get(spec.issuer)?.isOwn)
        throw configError(place, "has the issuer of config.signing, which is trusted already; remove it");
      if (peers.has(spec.issuer))
        throw configError(place, "repeats an issuer; keep one entry and list its audiences and keys there");
      const issuer = buildIssuer(
        spec,
        keysFor(spec, { place, warn, remote, timeout: () => context.settings.timeout }),
        place,
      );
      if (spec.introspection && all.some((other) => other.spec.introspection)) {
        throw configError(
          `${place}.introspection`,
          "only one issuer may have it, or a token would be sent to a provider that it is not from",
        );
      }
      peers.set(spec.issuer, issuer);
      all.push(issuer);
    }
  };
  attemptAll(configs.map((config, index) => () => add(config, `config.issuers[${index}]`)));
  return { all, byIss, relaysByIss, sources };
}

/** By an entry's name, or else by one `iss`. */
export function issuersCalled(all: readonly Issuer[], name: string): Issuer[] {
  const named = all.filter((issuer) => issuer.name === name);
  return named.length > 0 ? named : all.filter(({ spec }) => spec.issuer === name);
}
