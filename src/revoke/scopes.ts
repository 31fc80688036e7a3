// Whose entries apply to an issuer's tokens. It is decided on reading, so that an entry outlasts a change of config.
import type { Issuer } from "../verify/issuers.ts";

/** What an entry's digest says of its issuer. */
export interface Scope {
  /** False for an entry of the config that takes any `iss`. A pair is one `iss` within that. */
  iss: string | false | [false, string];
  /** Its jtis stand for all that was refreshed from the same first token. */
  isOwn?: boolean;
  /** Its entries were perhaps not meant for this issuer, so a match refuses nothing, and draws a warning. */
  isDoubtful?: boolean;
}

export function scopeOf({ spec, isOwn }: Issuer): Scope {
  return { iss: spec.issuer, isOwn };
}

/** A provider may have several spellings of one issuer. */
export function isSameTenant(a: Issuer, b: Issuer): boolean {
  return a.spec === b.spec || (a.place === b.place && a.spec.tenant !== undefined && a.spec.tenant === b.spec.tenant);
}

function sharesKeys(a: Issuer, b: Issuer): boolean {
  if (a.keys === b.keys || isSameTenant(a, b)) return true;
  // Entra publishes the same keys under each tenant's URL.
  return a.place === b.place && (a.spec.jwksUri === b.spec.jwksUri || a.spec.keyTenant !== undefined);
}

export function catchAllIn(all: readonly Issuer[]): Issuer | undefined {
  return all.find(({ spec }) => spec.issuer === false);
}

/** Entries from a time when the config took any issuer still hold once it names them. */
export function scopesOf(all: readonly Issuer[], issuer: Issuer, about: "tokens" | "keys"): Scope[] {
  const isAlike = about === "keys" ? sharesKeys : isSameTenant;
  const scopes = all.filter((other) => isAlike(issuer, other)).map(scopeOf);
  if (scopes.some(({ iss }) => iss === false)) return scopes;
  return [...scopes, { iss: false, isDoubtful: catchAllIn(all) !== undefined }];
}
