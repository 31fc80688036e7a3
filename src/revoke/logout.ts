import { JotgateError } from "../base/errors.ts";
import { isObject } from "../token/json.ts";
import { isOpaque } from "../token/parse.ts";
import { secondsIn } from "../token/time.ts";
import { enforce } from "../verify/check.ts";
import { claimChecks } from "../verify/claim-checks.ts";
import { textIn } from "./marks.ts";
import { isSameTenant } from "./scopes.ts";
import type { Target, Witness } from "./targets.ts";

const LOGOUT_EVENT = "http://schemas.openid.net/event/backchannel-logout";

function invalid(message: string): JotgateError {
  return new JotgateError("claim_invalid", message);
}

/** What a logout token ends, once it has passed OpenID Connect Back-Channel Logout 1.0, section 2.6. */
export async function logoutTargets(witness: Witness, text: string): Promise<Target[]> {
  const { engine, background } = witness;
  if (isOpaque(text) || engine.forms.opaque?.takesUnopened(text))
    throw new JotgateError("token_malformed", "A logout token must be a JWT.");
  const { token, source } = await engine.authenticate(text, background);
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
  await witness.confirmKey?.(token, source);
  // The cut-off is the token's own time, so a replay ends nothing that began since.
  const logout = { at: secondsIn(payload.iat) as number, iss: textIn(payload.iss) };
  const ended: Omit<Target, "issuer">[] = sid ? [{ kind: "sid", value: sid, logout }] : [];
  if (sub) ended.push({ kind: sid ? "subWithoutSid" : "sub", value: sub, before: logout.at, logout });
  const spellings = engine.issuers.all.filter((other) => isSameTenant(issuer, other));
  return spellings.flatMap((spelling) => ended.map((target) => ({ ...target, issuer: spelling })));
}
