import { asJotgateError, JotgateError } from "../../base/errors.ts";
import { SingleFlight } from "../../keys/cache/single-flight.ts";
import type { Background, CacheContext } from "../../keys/cache/source.ts";
import type { JsonObject } from "../../token/json.ts";
import { secondsIn } from "../../token/time.ts";
import { simpleCheck } from "../check.ts";
import { claimChecks } from "../claim-checks.ts";
import type { Issuer } from "../issuers.ts";
import { TokenCache, type Verified } from "../token-cache.ts";
import { Allowance } from "./allowance.ts";
import { introspectionEndpoint, unavailable } from "./endpoint.ts";

const DEFAULT_TTL = 60;
const INACTIVE_TTL = 10;
const MAX_ANSWERS = 10_000;
const MAX_INACTIVE = 1000;
const POLL_MS = 10;
const ACCESS_TOKEN = /^(?:bearer|dpop|access[_ -]?token)$/i;
const OTHER_TOKEN = /refresh|offline|^id(?:_token)?$/i;

/** The milliseconds between which an answer serves. */
type Span = [from: number, until: number];

interface Call {
  flight: SingleFlight;
  outcome?: Verified | JotgateError;
}

/** Providers call a refresh token active too. Some say what it is, and others only leave out the type and the audience. */
function whyNoAccessToken({ token_type, token_use, typ }: JsonObject, hasAudience: boolean): string | undefined {
  const isOther = [token_type, token_use, typ].some((kind) => typeof kind === "string" && OTHER_TOKEN.test(kind));
  if (isOther || (token_type !== undefined && !ACCESS_TOKEN.test(String(token_type))))
    return "The token is not an access token.";
  return token_type === undefined && !hasAudience
    ? "The issuer names no token_type, and no audience is checked, so this may be a refresh token."
    : undefined;
}

/** The entry as it judges an answer, which has no header. */
function forAnswers(issuer: Issuer): Issuer {
  const { spec } = issuer;
  const { timed, fixed } = claimChecks({ ...spec, typ: undefined, mandatoryHeader: undefined });
  const invalid = (message: string | false | undefined): JotgateError | undefined =>
    message ? new JotgateError("claim_invalid", message) : undefined;
  const ownChecks = [
    simpleCheck(
      "iss",
      spec.issuer,
      ({ payload }) => payload.iss,
      (iss) =>
        invalid(
          iss !== undefined &&
            spec.issuer !== false &&
            iss !== spec.issuer &&
            "The issuer says that the token is another issuer's.",
        ),
    ),
    {
      name: "token_type",
      actual: ({ payload }: { payload: JsonObject }) => payload.token_type,
      fault: ({ payload }: { payload: JsonObject }) => invalid(whyNoAccessToken(payload, spec.audience !== false)),
    },
  ];
  return { ...issuer, timed, fixed: [...ownChecks, ...fixed] };
}

function inactive(): JotgateError {
  return new JotgateError(
    "token_inactive",
    "The issuer says that the token is not active: unknown, expired or revoked.",
  );
}

/** Asks one issuer about opaque tokens, and keeps its answers. The caller checks their claims at every use. */
export class Introspector {
  readonly #issuer: Issuer;
  readonly #context: CacheContext;
  readonly #ask: (token: string) => Promise<JsonObject>;
  readonly #ttl: number;
  readonly #answers = new TokenCache<Span>(MAX_ANSWERS);
  /** Apart, so that junk cannot push good answers out. */
  readonly #inactive = new TokenCache<Span>(MAX_INACTIVE);
  readonly #calls = new Map<string, Call>();
  readonly #allowance = new Allowance();

  constructor(issuer: Issuer, context: CacheContext) {
    this.#issuer = forAnswers(issuer);
    this.#context = context;
    this.#ask = introspectionEndpoint(issuer.spec, context);
    this.#ttl = issuer.spec.introspection?.ttl ?? DEFAULT_TTL;
  }

  async answerFor(token: string, background: Background | undefined): Promise<Verified> {
    const { now, settings } = this.#context;
    const serves = (span: Span | undefined): boolean => span !== undefined && now() >= span[0] && now() < span[1];
    for (let waited = 0; ; waited += POLL_MS) {
      const known = this.#answers.get(token);
      if (known && serves(known.basis)) return known.verified;
      if (serves(this.#inactive.get(token)?.basis)) throw inactive();
      const shared = this.#calls.get(token);
      // A token that was active before is asked about whatever junk has used up, so a flood ends no session.
      if (shared || known || this.#allowance.take(now())) {
        const outcome = await this.#call(token, shared, known === undefined, background);
        if (outcome instanceof JotgateError) throw outcome;
        if (outcome) return outcome;
      } else if (this.#calls.size === 0 || waited >= settings.timeout * 1000) {
        throw unavailable("too many unknown tokens are arriving");
      } else {
        // Calls that are under way may give their allowance back.
        await new Promise((resolve) => setTimeout(resolve, POLL_MS));
      }
    }
  }

  /** Undefined if the request that made a shared call was cancelled. */
  async #call(
    token: string,
    shared: Call | undefined,
    isCharged: boolean,
    background: Background | undefined,
  ): Promise<Call["outcome"]> {
    const call = shared ?? { flight: new SingleFlight() };
    this.#calls.set(token, call);
    const ask = async (): Promise<void> => {
      call.outcome = await this.#askAndKeep(token).catch(asJotgateError);
      if (isCharged && !(call.outcome instanceof JotgateError)) this.#allowance.giveBack();
      this.#calls.delete(token);
    };
    await (shared ? call.flight.wait() : call.flight.runOrWait(ask, background));
    if (this.#calls.get(token) === call) this.#calls.delete(token);
    return call.outcome;
  }

  async #askAndKeep(token: string): Promise<Verified> {
    const askedAt = this.#context.now();
    const payload = await this.#ask(token);
    const issuer = this.#issuer;
    if (!payload.active) {
      this.#answers.delete(token);
      this.#inactive.add(token, { header: {}, payload: {}, issuer }, [
        askedAt,
        askedAt + Math.min(this.#ttl, INACTIVE_TTL) * 1000,
      ]);
      throw inactive();
    }
    const verified: Verified = { header: {}, payload, issuer, isIntrospected: true };
    const expiresAt = (secondsIn(payload.exp) ?? Number.POSITIVE_INFINITY) * 1000;
    this.#answers.add(token, verified, [askedAt, Math.min(askedAt + this.#ttl * 1000, expiresAt)]);
    return verified;
  }
}
