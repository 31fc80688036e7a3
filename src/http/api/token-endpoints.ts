import { JotgateError } from "../../base/errors.ts";
import { MAX_DECODED_PARTS } from "../../base/limits.ts";
import type { Core } from "../../core/core.ts";
import { explainRequest } from "../../explain/request.ts";
import { tokenUnderDpop } from "../../gate/credentials/dpop/dpop.ts";
import { firstAccepted } from "../../gate/credentials/first-accepted.ts";
import { type ClaimReader, compileClaimPath, requireClaim } from "../../token/claim-path.ts";
import { parseForDisplay, type ShownToken } from "../../token/parse.ts";
import { unwrapToken } from "../../token/paste.ts";
import { enforceRequirements, requirementChecks } from "../../verify/conditions.ts";
import type { Verified } from "../../verify/token-cache.ts";
import { type Endpoint, GET, POST } from "../endpoint.ts";
import { type Incoming, jsonResponse } from "../exchange.ts";
import { readInput } from "./body.ts";
import { requestSchemas } from "./schemas.ts";

type Given = string | null | undefined;

function tokensOf({ locations }: Core, request: Incoming, given: Given): string[] {
  const tokens = typeof given === "string" ? [given] : locations.find(request);
  if (tokens.length === 0) throw locations.missing(request);
  return tokens.map(unwrapToken);
}

export function verifyGiven(
  core: Core,
  request: Incoming,
  given: Given,
  further?: (verified: Verified, token: string) => Promise<void>,
): Promise<Verified> {
  return firstAccepted(tokensOf(core, request, given), async (token) => {
    const verified = await core.engine.recallOrVerify(token, request.background);
    await further?.(verified, token);
    return verified;
  });
}

/** Nothing is authenticated on /decode, so an unreadable token is a bad request and not a 401. */
function decodeGiven(core: Core, request: Incoming, given: Given): ShownToken {
  try {
    // Anyone may call this, and writing the answer costs more than reading the token.
    return parseForDisplay(tokensOf(core, request, given)[0] as string, MAX_DECODED_PARTS);
  } catch (error) {
    throw error instanceof JotgateError && error.status === 401
      ? new JotgateError(error.code, error.message, 400)
      : error;
  }
}

function readerFor(claimPath: Given): ClaimReader | undefined {
  return typeof claimPath === "string" ? compileClaimPath(claimPath) : undefined;
}

export function tokenEndpoints(core: Core): Endpoint[] {
  return [
    {
      path: "/decode",
      methods: POST,
      async handle(request) {
        const { token, claimPath } = await readInput(request, requestSchemas.decode);
        const read = readerFor(claimPath);
        const { header, payload, signature } = decodeGiven(core, request, token);
        return jsonResponse({
          header,
          payload,
          signature,
          verified: false,
          result: read && requireClaim(payload, read),
        });
      },
    },
    {
      path: "/verify",
      methods: [...GET, ...POST],
      async handle(request) {
        const { observer } = core;
        observer.hold(request);
        const input = await readInput(request, requestSchemas.verify);
        const read = readerFor(input.claimPath);
        const asked = requirementChecks(input);
        const verified = await verifyGiven(core, request, input.token, async (each, token) => {
          observer.judged(request, { verified: each });
          const dpop = tokenUnderDpop(request) === token ? core.dpop : undefined;
          await dpop?.prove(request, token, each);
          enforceRequirements(asked, each, dpop !== undefined);
        });
        observer.end(request);
        const { issuer, header, payload } = verified;
        return jsonResponse({
          valid: true,
          issuer: issuer.name,
          header,
          payload,
          result: read && requireClaim(payload, read),
        });
      },
    },
    {
      path: "/explain",
      methods: POST,
      admin: true,
      async handle(request) {
        const { token, ...options } = await readInput(request, requestSchemas.explain);
        return jsonResponse(await explainRequest(core, token, options, request.background));
      },
    },
  ];
}
