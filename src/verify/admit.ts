import { JotgateError } from "../base/errors.ts";
import { type Algorithm, isAlgorithm } from "../keys/forms/algorithms.ts";
import { asText } from "../token/json.ts";
import type { TokenContent } from "../token/parse.ts";
import type { Issuer, Issuers } from "./issuers.ts";

export function checkHeader({ header }: TokenContent): void {
  if (header.crit !== undefined) {
    throw new JotgateError("token_malformed", "The token's crit header names an extension that is not supported.");
  }
  if (header.kid !== undefined && header.kid !== null && typeof asText(header.kid) !== "string") {
    throw new JotgateError("token_malformed", "The token's kid header is not a string.");
  }
}

export function pickIssuer({ header, payload }: TokenContent, { all, byIss, relaysByIss }: Issuers): Issuer {
  const iss = asText(payload.iss);
  const named = byIss.get(iss);
  const relay = relaysByIss.get(iss === undefined ? header.iss : iss);
  // Only a load balancer's token names its signer.
  const issuer = (header.signer === undefined ? (named ?? relay) : (relay ?? named)) ?? byIss.get(false);
  if (issuer) return issuer;
  const cause = iss === undefined ? "The token has no iss claim." : "The token's iss is not a trusted issuer.";
  throw new JotgateError("issuer_unknown", all.length === 0 ? "No issuer is configured." : cause);
}

export function pickAlgorithm({ header }: TokenContent, issuer: Issuer, acceptUnsigned: boolean): Algorithm | "none" {
  const { alg } = header;
  if (issuer.algorithms.includes(alg as Algorithm)) return alg as Algorithm;
  if (alg === "none" && acceptUnsigned && !issuer.isOwn) return alg;
  let message = "The token's alg header is missing or names no supported algorithm.";
  if (alg === "none") message = "The token is unsigned (alg none).";
  if (isAlgorithm(alg)) message = `The algorithm ${alg} is not accepted for this issuer.`;
  throw new JotgateError("algorithm_refused", message);
}
