import * as oauth from "oauth4webapi";
import { asJotgateError, type JotgateError } from "../../base/errors.ts";
import type { Background } from "../../keys/cache/source.ts";
import { isObject, type JsonObject } from "../../token/json.ts";
import { isOpaque } from "../../token/parse.ts";
import { enforce } from "../../verify/check.ts";
import { claimChecks, leewayOf } from "../../verify/claim-checks.ts";
import type { Engine } from "../../verify/engine.ts";
import type { Client } from "../clients.ts";
import { failed, unavailable } from "./faults.ts";

export interface Tokens {
  idToken: string;
  accessToken: string;
  payload: JsonObject;
  kid: string | undefined;
}

interface Expected {
  engine: Engine;
  client: Client;
  nonce: string;
  background: Background | undefined;
}

const CHECK_THE_CLOCK = "It was made a moment ago, so this server's clock or the provider's is wrong.";
const CURE_BY_CODE: Partial<Record<JotgateError["code"], string>> = {
  token_expired: CHECK_THE_CLOCK,
  token_not_yet_valid: CHECK_THE_CLOCK,
  audience_mismatch: "It must name clientId.",
  algorithm_refused: "Have the provider sign this client's ID tokens with its published keys, as with RS256.",
  issuer_unknown: "The account may belong to a tenant that the config does not list.",
};

function inSignInTerms(thrown: unknown): JotgateError {
  const { code, status, message } = asJotgateError(thrown);
  if (status === 503) return unavailable(message);
  return failed(`The ID token is refused (${code}). ${message} ${CURE_BY_CODE[code] ?? ""}`.trim());
}

/** By our own verifier, which has the keys and the clock. The entry's conditions wait for what UserInfo adds. */
async function verify(idToken: string, { engine, client, background }: Expected): ReturnType<Engine["authenticate"]> {
  const authentic = await engine.authenticate(idToken, background, () => false);
  const { issuer, leeway } = authentic.token.issuer.spec;
  const { timed, fixed } = claimChecks({ issuer, audience: client.id, leeway, pastClaims: ["iat"] });
  enforce([...timed, ...fixed], authentic.token, { now: engine.now() / 1000 });
  return authentic;
}

/** Reads the token endpoint's answer, and holds its ID token to OpenID Connect Core 3.1.3.7. */
export async function readTokens(response: Response, expected: Expected): Promise<Tokens> {
  const { engine, client, nonce } = expected;
  const answer: unknown = await response
    .clone()
    .json()
    .catch(() => undefined);
  const idToken = isObject(answer) && answer.id_token;
  if (typeof idToken !== "string" || isOpaque(idToken))
    throw failed(
      "The provider gave no ID token. Sign-in needs OpenID Connect, and a client that may have the scope openid.",
    );
  const { token, source } = await verify(idToken, expected).catch((thrown) => Promise.reject(inSignInTerms(thrown)));
  const { header, payload, issuer } = token;
  if (header.alg === "none") throw failed("The ID token is not signed.");
  if (!client.issuers.includes(issuer))
    throw failed("The ID token is from another issuer than the one that was asked.");
  if (payload.azp !== undefined && payload.azp !== client.id)
    throw failed("The ID token was issued to another client.");
  if (typeof payload.sub !== "string" || payload.sub === "")
    throw failed("The ID token names no user in its sub claim.");

  const asClient: oauth.Client = {
    client_id: client.id,
    id_token_signed_response_alg: header.alg as string,
    [oauth.clockSkew]: Math.round((engine.now() - Date.now()) / 1000),
    [oauth.clockTolerance]: leewayOf(issuer.spec) + 1,
  };
  const checked = await oauth
    .processAuthorizationCodeResponse({ issuer: issuer.spec.issuer as string }, asClient, response, {
      expectedNonce: nonce,
    })
    .catch(() => {
      throw failed(
        payload.nonce === nonce
          ? "The provider's token answer is not a valid one."
          : "The ID token's nonce is not this sign-in's.",
      );
    });
  return { idToken, accessToken: checked.access_token, payload, kid: source.kid };
}
