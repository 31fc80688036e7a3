import type { JotgateError } from "../base/errors.ts";
import { atPlace } from "../base/faults.ts";
import { type GateRequest, REQUEST_ID } from "../gate/request.ts";
import { type ClaimReader, compileClaimPath } from "../token/claim-path.ts";
import { stringifyJson } from "../token/json.ts";
import { withoutTokens } from "../token/redact.ts";
import type { Verified } from "../verify/token-cache.ts";

/** What was decided about one request. It holds no token, secret or query, and no claim that was not verified. */
export interface DecisionRecord {
  /** "anonymous" passed with no identity. "would_refuse" passed only because of `reportOnly`. */
  outcome: "allow" | "anonymous" | "refuse" | "would_refuse";
  /** Of the refusal; for "anonymous", of a token that an optional route set aside. */
  code?: string;
  status?: number;
  /** `verify()` has no request, and so no method, host, path, address or id. */
  method?: string;
  host?: string;
  path?: string;
  /** The pattern of the route that matched, after its host if it has one. */
  route?: string;
  /** The name of the entry that accepted the token. */
  issuer?: string;
  /** Those of `log.claims`, by path. */
  claims?: Record<string, unknown>;
  tool?: string;
  clientAddress?: string;
  requestId?: string;
  /** How long the decision took. */
  ms: number;
}

/** A decision, before any work is spent on describing it. */
export interface Verdict {
  outcome: DecisionRecord["outcome"];
  error?: JotgateError;
  verified?: Verified;
  route?: { host?: string; path: string };
  tool?: string;
  ms: number;
}

/** As much of a request as its front could read. */
export type Observed = Partial<GateRequest>;

/** The headers in which a platform tells of a request, whatever the client sent. */
export interface OwnHeaders {
  address: string;
  id: string;
}

const MAX_TEXT_LENGTH = 200;
const MAX_CLAIM_LENGTH = 1000;
const USABLE_ID = /^[\w.:;=+/@{}-]{1,128}$/;
const ADDRESS = /^[\da-f.:]{3,45}$/i;
const MAPPED_TO_IPV6 = /^::ffff:(?=\d+\.)/i;

function shown(text: string | null | undefined): string | undefined {
  return typeof text === "string" ? withoutTokens(text).slice(0, MAX_TEXT_LENGTH) : undefined;
}

function shownClaim(value: unknown): unknown {
  if (typeof value === "string" || typeof value === "bigint") return shown(String(value));
  const text = withoutTokens(stringifyJson(value));
  try {
    if (text.length <= MAX_CLAIM_LENGTH) return JSON.parse(text);
  } catch {
    // Taking a token out has cut an escape.
  }
  return text.slice(0, MAX_CLAIM_LENGTH);
}

export function routeLabel(route: Verdict["route"]): string | undefined {
  return route && (route.host ?? "") + route.path;
}

export class Describer {
  readonly #readers: [path: string, read: ClaimReader][];
  readonly #ownHeaders: OwnHeaders | undefined;

  constructor(claims: readonly string[] = [".sub"], ownHeaders?: OwnHeaders) {
    this.#readers = claims.map((path, at) => [path, atPlace(`config.log.claims[${at}]`, () => compileClaimPath(path))]);
    this.#ownHeaders = ownHeaders;
  }

  /** An id that could not go into a header and a log as it is, is not repaired: it would match nothing upstream. */
  idOf({ header, platformId }: Observed): string {
    const offered = [header?.(REQUEST_ID), platformId, this.#ownHeaders && header?.(this.#ownHeaders.id)];
    return offered.find((id) => id && USABLE_ID.test(id) && withoutTokens(id) === id) ?? crypto.randomUUID();
  }

  recordOf(request: Observed, verdict: Verdict, requestId: string | undefined): DecisionRecord {
    const { outcome, error, verified, route, tool, ms } = verdict;
    return {
      outcome,
      code: error?.code,
      status: outcome === "anonymous" ? undefined : error?.status,
      method: shown(request.method),
      host: shown(request.hosts?.().find(Boolean)),
      // A path that a front could not split may still have its query.
      path: shown(request.path?.split(/[?#]/, 1)[0]),
      route: routeLabel(route),
      issuer: verified?.issuer.name,
      claims: verified && this.#claimsOf(verified),
      tool: shown(tool),
      clientAddress: this.#addressOf(request),
      requestId,
      ms: Math.round(ms * 1000) / 1000,
    };
  }

  #claimsOf({ payload }: Verified): Record<string, unknown> {
    const values = this.#readers.map(([path, read]) => [path, read(payload)]);
    return Object.fromEntries(
      values.flatMap(([path, value]) => (value === undefined ? [] : [[path, shownClaim(value)]])),
    );
  }

  #addressOf({ clientAddress, header }: Observed): string | undefined {
    const address = clientAddress ? clientAddress() : this.#ownHeaders && header?.(this.#ownHeaders.address);
    return address && ADDRESS.test(address) ? address.replace(MAPPED_TO_IPV6, "") : undefined;
  }
}
