import { stringifyJson } from "../token/json.ts";
import type { ParsedToken, TokenContent } from "../token/parse.ts";
import { kidIn } from "./signature.ts";

/** What revocation must know of a token, beyond its claims. */
export interface TokenSource {
  /** Text that is the same in every spelling of the token, and in no other token. */
  text: string;
  kid?: string;
  /** It is revoked by its text, since its claims can be had only while the issuer calls it active. */
  isOpaque?: boolean;
}

/** The kid of the key that verified it comes first: whoever has stolen a key can leave its kid out. */
export function signedSource(token: ParsedToken, provenKid: string | undefined): TokenSource {
  return { text: token.signingInput, kid: provenKid ?? kidIn(token) };
}

export function sessionSource({ payload }: TokenContent): TokenSource {
  return { text: stringifyJson(payload) };
}

export function opaqueSource(text: string): TokenSource {
  return { text, isOpaque: true };
}
