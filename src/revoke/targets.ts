import { JotgateError } from "../base/errors.ts";
import { faultsError } from "../base/faults.ts";
import type { Sha256 } from "../io/sha256.ts";
import type { Background } from "../keys/cache/source.ts";
import { unwrapToken } from "../token/paste.ts";
import { secondsIn } from "../token/time.ts";
import { expiryIn, leewayOf } from "../verify/claim-checks.ts";
import type { Engine } from "../verify/engine.ts";
import { type Issuer, issuersCalled } from "../verify/issuers.ts";
import type { Verified } from "../verify/token-cache.ts";
import { opaqueSource, type TokenSource } from "../verify/token-source.ts";
import { type Entry, KINDS } from "./entry-schema.ts";
import { idOf, type Kind } from "./marks.ts";
import { FOREVER } from "./run.ts";
import { isSameTenant } from "./scopes.ts";

/** What to revoke. Times are seconds; without them it covers every such token for as long as one can last. */
export interface Target {
  issuer: Issuer;
  kind: Kind;
  value: string;
  before?: number;
  expiresAt?: number;
  /** When its token is known to end, or to begin. */
  token?: { endsAt?: number; issuedAt?: number };
  /** The logout token that it comes from. */
  logout?: { at: number; iss: string | undefined };
}

/** What it takes to believe a token that names something to revoke. */
export interface Witness {
  engine: Engine;
  sha256: Sha256;
  background: Background | undefined;
  confirmKey?(token: Verified, source: TokenSource): Promise<void>;
}

const WHOLE_TOKEN = /^eyJ[\w=-]+\.[\w=-]*\./;

function refuse(place: string, problem: string): never {
  throw faultsError("request_invalid", [{ place, problem }]);
}

/** Any spelling of an issuer means them all. */
function issuersFor(all: readonly Issuer[], { issuer: name, place }: Entry): Issuer[] {
  const named = name === undefined ? all : issuersCalled(all, name);
  const places = new Set(named.map((issuer) => issuer.place));
  if (name === undefined && places.size !== 1)
    refuse(`${place}.issuer`, "is required, unless the config trusts exactly one issuer, counting signing as one");
  if (places.size === 0)
    refuse(`${place}.issuer`, 'is not one of the config\'s issuers; give its "name", or the iss of its tokens');
  return all.filter((issuer) => named.some((other) => isSameTenant(issuer, other)));
}

/** The signature must hold, or whoever hands an app a token to sign out with could name another's jti. */
async function tokenTarget(witness: Witness, { token: text, place }: Entry): Promise<Target> {
  const { engine, sha256, background } = witness;
  try {
    const given = unwrapToken(text);
    const { opaque } = engine.forms;
    if (opaque?.takes(given))
      return { issuer: opaque.issuer, kind: "jti", value: await idOf(sha256, undefined, opaqueSource(given)) };
    const { token, source } = await engine.authenticate(given, background);
    await witness.confirmKey?.(token, source);
    const { issuer, payload } = token;
    const { spec } = issuer;
    // Not by maxAge, which can be raised.
    const exp = secondsIn(expiryIn(token, spec)) ?? (spec.maxAge === undefined ? FOREVER : undefined);
    const times = { endsAt: exp && exp + leewayOf(spec), issuedAt: secondsIn(payload.iat) };
    return { issuer, kind: "jti", value: await idOf(sha256, payload.jti, source), token: times };
  } catch (error) {
    if (error instanceof JotgateError && error.status === 401) refuse(`${place}.token`, error.message);
    throw error;
  }
}

export async function targetsOf(witness: Witness, entry: Entry): Promise<Target[]> {
  const { engine } = witness;
  const kind = KINDS.find((each) => entry[each] !== undefined);
  if (!kind) return [await tokenTarget(witness, entry)];
  const value = String(entry[kind]);
  if (WHOLE_TOKEN.test(value)) refuse(`${entry.place}.${kind}`, 'is a whole token; give it as "token"');
  const {
    before = kind === "sub" ? engine.now() / 1000 : undefined,
    expiresAt = kind === "kid" ? FOREVER : undefined,
  } = entry;
  return issuersFor(engine.issuers.all, entry).map((issuer) => ({ issuer, kind, value, before, expiresAt }));
}
