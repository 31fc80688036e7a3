import type { Algorithm, Family } from "../keys/forms/algorithms.ts";
import type { KeyInput } from "../keys/forms/key.ts";
import type { GivenSecrets, SecretOptions, Secrets } from "../keys/forms/secret.ts";
import type { Conditions } from "../token/condition.ts";
import type { JwtHeader, JwtPayload } from "../token/decode.ts";
import type { TokenContent } from "../token/parse.ts";

/** Checks a signature somewhere else, such as a KMS. Only `true` accepts. */
export type SignatureHook = (
  signingInput: Uint8Array<ArrayBuffer>,
  signature: Uint8Array<ArrayBuffer>,
  header: JwtHeader,
) => boolean | Promise<boolean>;

/** A provider's check that conditions cannot express. Failing it is `claim_invalid`. */
export interface TokenRule {
  name: string;
  expected: unknown;
  read(token: TokenContent): unknown;
  accepts(value: unknown): boolean;
  refusal: string;
}

export interface IntrospectionSpec {
  clientId?: string;
  clientSecret?: string;
  clientAuth?: "basic" | "form";
  bearer?: string;
  url?: string;
  ttl?: number;
  encrypted?: boolean;
}

/** Gives the key for one token, or nothing. Neither the header nor the payload is verified yet. */
export type KeyFunction<Value> = (token: {
  header: JwtHeader;
  payload: JwtPayload;
}) => Value | null | undefined | Promise<Value | null | undefined>;

/** One issuer: what an ordinary entry of the config can say, and then what only presets and our own tokens need. */
export interface IssuerSpec extends SecretOptions {
  issuer: string | false;
  audience: string | string[] | false;
  name?: string;
  jwksUri?: string;
  discoveryUrl?: string;
  allowHttp?: boolean;
  keys?: KeyInput | KeyFunction<KeyInput>;
  secret?: Secrets | KeyFunction<GivenSecrets>;
  verifySignature?: SignatureHook;
  algorithms?: (Algorithm | Family)[];
  typ?: string | string[];
  requireExp?: boolean;
  leeway?: number;
  maxAge?: number;
  claims?: Conditions;
  logoutAudience?: string | string[];
  dpop?: boolean | "required";
  introspection?: IntrospectionSpec;

  /** The preset that it comes from. */
  preset?: string;
  /** Kept apart from `claims` so that a user's conditions add to these and never replace them. */
  mandatory?: Conditions;
  mandatoryHeader?: Conditions;
  rules?: TokenRule[];
  /** The option that decides each of these checks, by the check's name, for `explain`. */
  settings?: Record<string, string>;
  /** The option that `jwksUri` was made from, for errors. */
  keyUrlFrom?: string;
  /** Its key URL may well be empty, so it is first asked when a token needs it. */
  hasSpareKeys?: boolean;
  /** Times that must be present and not in the future. */
  pastClaims?: string[];
  /** `sub` must be a string of 1 to this many characters. */
  maxSubjectLength?: number;
  maxLifetime?: number;
  requireKid?: boolean;
  keyPerKid?: boolean;
  /** Issuers of one entry that share this have the same users and keys, so a revocation for one is for all. */
  tenant?: string;
  /** Fills the {tenantid} of a key's `issuer`, which must then be this entry's. */
  keyTenant?: string;
  /** Its tokens pass, but clients are to sign in at a newer one. */
  isLegacy?: boolean;
  /** Its tokens are Auth.js sessions, which are encrypted with `secret` and not signed. */
  isAuthjs?: boolean;
  /** ALB puts `iss` and `exp` in the header. */
  claimsInHeader?: boolean;
  /** A condition on `email`, wherever it is set, holds only if `email_verified` is true. */
  emailNeedsProof?: boolean;
}
