import { asJotgateError } from "../base/errors.ts";
import { configError } from "../base/faults.ts";
import { type Requirements, requirementsSchema } from "../config/condition-schema.ts";
import { type ExplainOptions, explainEntries, explainRequest, type RequestExplanation } from "../explain/request.ts";
import { consoleLog, type Log } from "../io/log.ts";
import { object } from "../io/schema.ts";
import { validate } from "../io/validate.ts";
import type { Observed, Verdict } from "../observe/record.ts";
import { type RevocationEntry, readEntries } from "../revoke/entry-schema.ts";
import type { JwtHeader, JwtPayload } from "../token/decode.ts";
import { toPlain } from "../token/json.ts";
import { unwrapToken } from "../token/paste.ts";
import { enforceRequirements, requirementChecks } from "../verify/conditions.ts";
import type { KeyAdmin } from "../verify/key-health.ts";
import type { Verified } from "../verify/token-cache.ts";
import { createCore, type Options, type Platform } from "./core.ts";

export interface VerifiedToken<Claims = JwtPayload> {
  header: JwtHeader;
  payload: Claims;
  /** The name of the entry that accepted it. */
  issuer: string;
}

export interface Verifier {
  /**
   * Checks the token and `expect`. It applies no `routes`, so a valid token with no role passes: for those, use
   * `createGate`, `jotgate/hono`, `jotgate/express` or `jotgate/fastify`.
   *
   * Rejects with a JotgateError. The result is the caller's own copy.
   */
  verify<Claims = JwtPayload>(token: string | null | undefined, expect?: Requirements): Promise<VerifiedToken<Claims>>;
  /** Every check that can be judged. Shows configured values, so it is for operators, not for callers. */
  explain(token: string | null | undefined, options?: ExplainOptions): Promise<RequestExplanation>;
  /** Resolves once the entry is durable, and this verifier refuses its tokens. Needs `revocation`. */
  revoke(entry: RevocationEntry | { entries: RevocationEntry[] }): Promise<void>;
  /** The health of each issuer's keys, and a way to refresh them. */
  keys: KeyAdmin;
}

const APPLIES_NO_ROUTES =
  "verify() applies no routes, so any good token passes it. Use createGate or a middleware, pass verify the scopes and claims to check, or give the verifier a config without routes.";

const HAS_NO_ROUTE =
  "A verifier has no route at which Prometheus could fetch these. Count in the option onDecision, or use a middleware.";

/** A library keeps its routine news to itself. */
function withoutNews(log: Log = consoleLog): Log {
  return (entry) => (entry.level !== "info" || entry.event === "request" ? log(entry) : undefined);
}

export function createVerifierOn(platform: Platform, config: unknown, options: Options = {}): Verifier {
  const core = createCore(config, { ...options, log: options.log ?? withoutNews(platform.log) }, platform);
  const { engine, observer } = core;
  const background = (): Options["waitUntil"] => options.waitUntil;
  let leavesRoutesOut = core.routes.haveDemands;

  async function verify<Claims>(
    pasted: string | null | undefined,
    expect?: Requirements,
    seen?: { verified?: Verified },
  ): Promise<VerifiedToken<Claims>> {
    // Not at start-up: explain does apply them, and a caller who passes conditions knows that verify does not.
    if (leavesRoutesOut && expect === undefined) {
      leavesRoutesOut = false;
      core.warn("config.routes", APPLIES_NO_ROUTES);
    }
    const asked =
      expect === undefined ? [] : requirementChecks(validate(requirementsSchema, expect, "expect", "request_invalid"));
    const token = unwrapToken(pasted);
    const verified = engine.recall(token) ?? (await engine.verify(token, background));
    if (seen) seen.verified = verified;
    enforceRequirements(asked, verified);
    const { header, payload, issuer } = verified;
    return { header: toPlain(header) as JwtHeader, payload: toPlain(payload) as Claims, issuer: issuer.name };
  }

  async function verifyAndRecord<Claims>(
    pasted: string | null | undefined,
    expect?: Requirements,
  ): Promise<VerifiedToken<Claims>> {
    if (core.counters) core.warn("config.metrics", HAS_NO_ROUTE);
    const call: Observed = { background };
    const finding: Pick<Verdict, "verified" | "error"> = {};
    observer.hold(call);
    try {
      return await verify(pasted, expect, finding);
    } catch (thrown) {
      finding.error = asJotgateError(thrown);
      throw thrown;
    } finally {
      observer.judged(call, finding);
      observer.end(call);
    }
  }

  return {
    verify: observer.isListening ? verifyAndRecord : (token, expect) => verify(token, expect),
    async explain(token, about = {}) {
      const checked = validate(object(explainEntries), about, "options", "request_invalid");
      return toPlain(await explainRequest(core, token, checked, background)) as RequestExplanation;
    },
    async revoke(entry) {
      if (!core.revocations) throw configError("config.revocation", "must be on, for revoke to have any effect");
      await (await core.revocations()).revoke(readEntries(entry, "entry"), background);
    },
    keys: core.keys,
  };
}
