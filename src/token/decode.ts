import { toPlain } from "./json.ts";
import { parseForDisplay } from "./parse.ts";
import { unwrapToken } from "./paste.ts";

export interface JwtHeader {
  alg?: string;
  kid?: string;
  typ?: string;
  [name: string]: unknown;
}

/** The registered claims have these types by RFC 7519. `decode` does not check that they do. */
export interface JwtPayload {
  iss?: string;
  sub?: string;
  aud?: string | string[];
  exp?: number;
  nbf?: number;
  iat?: number;
  [claim: string]: unknown;
}

export interface DecodedToken<Claims = JwtPayload> {
  header: JwtHeader;
  payload: Claims;
  /** The third part, as it stands in the token. It may be any text. */
  signature: string;
}

/** Reads a token and verifies nothing: anyone could have written what it returns. */
export function decode<Claims = JwtPayload>(token: string | null | undefined): DecodedToken<NoInfer<Claims>> {
  return toPlain(parseForDisplay(unwrapToken(token))) as DecodedToken<Claims>;
}
