import { JotgateError } from "../base/errors.ts";
import type { Background } from "../keys/cache/source.ts";
import { isObject } from "../token/json.ts";
import { isOpaque } from "../token/parse.ts";
import { secondsIn } from "../token/time.ts";
import { enforce } from "../verify/check.ts";
import { claimChecks } from "../verify/claim-checks.ts";
import type { Engine } from "../verify/engine.ts";
import type { Target } from "./changes.ts";
import { textIn } from "./marks.ts";

const LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout";

function invalid(message: string): JotgateError {
  return new JotgateError("claim_invalid", message);
}

/** What a logout token ends, once it has passed OpenID Connect Back-Channel Logout 1.0, section 2.6. */
export async function logoutTargets(
  engine: Engine,
  text: string,
  background: Background | undefined,
): Promise<Target[]> {
  if (isOpaque(text)) throw new JotgateError("token_malformed", "A logout token must be a JWT.");
  const { token } = await engine.authenticate(text, background);
  const { issuer, header, payload } = token;
  const { logoutAudience: audience, leeway } = issuer.spec;
  if (audience === undefined)
    throw new JotgateError("issuer_unknown", "The token's issuer has no logoutAudience in the config.");
  if (header.alg === "none") throw new JotgateError("algorithm_refused", "A logout token must be signed.");
  const { timed, fixed } = claimChecks({ issuer: issuer.spec.issuer, audience, leeway, pastClaims: ["iat"] });
  enforce([...timed, ...fixed], token, { now: engine.now() / 1000 });
  if (!isObject(payload.events) || !isObject(payload.events[LOGOUT_EVENT]))
    throw invalid("The token's events claim reports no logout.");
  if (payload.nonce !== undefined) throw invalid("A logout token must have no nonce.");

  const [sid, sub] = [textIn(payload.sid), textIn(payload.sub)];
  if (!sid && !sub) throw invalid("A logout token needs a sid or a sub.");
  const targets: Target[] = sid ? [{ issuer, kind: "sid", value: sid }] : [];
  // The cut-off is the token's own time, so a replay ends nothing that began since.
  if (sub) targets.push({ issuer, kind: sid ? "subWithoutSid" : "sub", value: sub, before: secondsIn(payload.iat) });
  return targets;
}
