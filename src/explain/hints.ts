import { JotgateError } from "../base/errors.ts";
import type { Terms } from "../base/terms.ts";
import { WELL_KNOWN_END, withoutTrailingSlash } from "../io/url.ts";
import { configuredKeys } from "../keys/cache/source.ts";
import { readSecrets } from "../keys/forms/secret.ts";
import { toList } from "../token/json.ts";
import type { TokenContent } from "../token/parse.ts";
import { unquote } from "../token/paste.ts";
import { relativeTime, secondsIn } from "../token/time.ts";
import type { Engine } from "../verify/engine.ts";
import type { Issuer } from "../verify/issuers.ts";
import type { SignatureQuestion } from "../verify/signature.ts";
import { algorithmHint } from "./algorithm-hints.ts";
import { holderHint } from "./holder-hints.ts";
import { issuerHint, lifetimeHint, noExpiryHint, settingHint, typeHint } from "./setting-hints.ts";

/** What is known of a token so far. `now` is in seconds. */
export interface Findings {
  now: number;
  text?: string;
  token?: TokenContent;
  issuers: readonly Issuer[];
  terms: Terms;
  /** The entry that it is judged by. */
  issuer?: Issuer;
}

export interface Outcome {
  name: string;
  code?: string;
  expected?: unknown;
  actual?: unknown;
}

// As seconds this is the year 5138; as milliseconds, 1973.
const LOOKS_LIKE_MILLISECONDS = 1e11;
const SKEW_SECONDS = 300;
const OTHER_FORM_HINTS: Record<string, string> = {
  token_encrypted:
    "Check that decryption.keys has the private key for this alg and kid. For Auth.js, check the secret, and that token names a cookie of your own.",
  algorithm_refused: "Have the issuer sign the token before it encrypts it.",
  token_inactive: "Get a new token. Some providers also say this when the asking client may not see the token.",
  introspection_unavailable: "The token is not at fault. Check the issuer's introspection settings.",
  dpop_invalid:
    "DPoP can be checked only with a request: give explain a proof, a method and a URL. Behind a proxy that hides the public address, set publicUrl.",
};
const REVOCATION_HINTS: Record<string, string> = {
  token_revoked: "Sign in again. If it was a mistake, jotgate revoke --lift undoes the revocation.",
  revocations_unavailable:
    "The token is not at fault. Check the Durable Object's binding, or the store and its permissions.",
};

function formatHint(code: string | undefined, text: string | undefined): string | undefined {
  if (code === "token_encrypted") {
    return 'To read an encrypted token, set "decryption", or for an Auth.js cookie use the authjs preset. Auth0 encrypts for itself alone when the client asks for no audience.';
  }
  if (code !== "token_malformed" || !text) return undefined;
  if (/^(?:null|undefined|\[object Object\]|\$.*)$/.test(text)) {
    return "The client sent a placeholder: its token variable is not set.";
  }
  if (/^(?:\{|https?:)/.test(text)) return undefined;
  if (text.startsWith("eyJ")) return "It starts like a JWT; it may have been cut short or changed in copying.";
  if (/^[\w-]+ +\S+$/.test(text))
    return 'A word stands before the token. In a header, a token location\'s "scheme" accepts it.';
  if (text.includes("eyJ") || text.startsWith("base64-"))
    return "Other text surrounds or encodes the token. Give the token alone.";
  return 'This looks like an opaque token, which only its issuer can check. If it is an access token for your API, set "introspection" for that issuer. Otherwise ask the provider for a JWT.';
}

function nearMissHint(claim: string, { expected, actual }: Outcome): string | undefined {
  const strings = (value: unknown): string[] => toList(value).filter((item) => typeof item === "string");
  const differsOnlyBy = (normalise: (text: string) => string): boolean =>
    strings(actual).some((given) => strings(expected).some((wanted) => normalise(given) === normalise(wanted)));
  const mend = `It is compared exactly: give "${claim === "iss" ? "issuer" : "audience"}" the token's spelling.`;
  if (differsOnlyBy(withoutTrailingSlash)) return `The ${claim} differs only by a trailing slash. ${mend}`;
  if (differsOnlyBy((text) => withoutTrailingSlash(text.replace(WELL_KNOWN_END, ""))))
    return `The config has the address of one of the issuer's documents in its place. ${mend}`;
  if (differsOnlyBy(unquote)) return `The config has quotes around the ${claim}, perhaps from a variable. ${mend}`;
  const loosely = (text: string): string => withoutTrailingSlash(text.trim().toLowerCase()).replace(/^https?:\/\//, "");
  return differsOnlyBy(loosely) ? `The ${claim} differs only by letter case, spaces or scheme. ${mend}` : undefined;
}

function timeHint({ name, code, actual }: Outcome, findings: Findings): string | undefined {
  const { now, issuer } = findings;
  if (actual === undefined) return code && name === "exp" ? noExpiryHint(findings) : undefined;
  const time = secondsIn(actual);
  if (time === undefined) return "A time claim is a JSON number of seconds since 1970.";
  if (time > LOOKS_LIKE_MILLISECONDS && time < LOOKS_LIKE_MILLISECONDS * 1000)
    return `The ${name} looks like milliseconds; a JWT counts seconds, so divide by 1000.`;
  if (!code) return undefined;
  const when = `The ${name} is ${relativeTime(time, now)}.`;
  if (Math.abs(time - now) <= SKEW_SECONDS)
    return `${when} If that is clock skew, correct the clock or raise ${issuer?.isOwn ? "signing." : ""}leeway.`;
  if (code !== "token_expired") return `${when} Check the issuer's clock and time zone.`;
  return time > 0 && time < 1e9
    ? "The exp looks like a duration; it must be a time, in seconds since 1970."
    : `${when} Get a new token.`;
}

function isIdToken({ payload }: TokenContent): boolean {
  if (payload.token_use !== undefined) return payload.token_use === "id";
  if (payload.scope !== undefined || payload.scp !== undefined) return false;
  return payload.typ === "ID" || ["nonce", "at_hash", "c_hash"].some((claim) => payload[claim] !== undefined);
}

function signatureHint(code: string, issuer: Issuer | undefined, terms: Terms): string | undefined {
  const { keys, secret } = issuer?.spec ?? {};
  if (code === "keys_unavailable")
    return "The token is not at fault. jotgate check shows each issuer's key URL and its error.";
  if (code !== "key_not_found" && code !== "signature_invalid") return undefined;
  if ([keys, secret].some((given) => typeof given === "function"))
    return "The config's function gave no key that signed this token. See what it returns for this header and payload.";
  if (keys || secret)
    return `The issuer may sign with another key now. ${terms.quoted(keys ? "keys" : "secret")} takes a list during a rotation.`;
  return code === "key_not_found" ? "The key was withdrawn, or the token is from another environment." : undefined;
}

/** Advice for the usual mistakes. It never changes a verdict. */
export function hintFor(outcome: Outcome, findings: Findings): string | undefined {
  const { text, token, issuer, issuers, terms } = findings;
  const { name, code, expected, actual } = outcome;
  if (name === "decryption" || name === "introspection" || name === "dpop") return code && OTHER_FORM_HINTS[code];
  if (!token) return formatHint(code, text);
  if (["exp", "nbf", "iat", "auth_time"].includes(name)) return timeHint(outcome, findings);
  if (!code) return undefined;
  if (name === "revocation") return REVOCATION_HINTS[code] ?? lifetimeHint(token, findings);
  const nearMiss = name === "iss" || name === "aud" ? nearMissHint(name, outcome) : undefined;
  if (nearMiss) return nearMiss;
  if (name === "iss") return issuerHint(actual, issuers);
  if (name === "alg" && issuer) return algorithmHint(actual, issuer, terms);
  if (name === "signature") return signatureHint(code, issuer, terms);
  // A route's or a caller's check is not the entry's to change.
  const setting = issuer && code !== "claim_refused" ? settingHint(outcome, issuer, terms) : undefined;
  if (/^(?:aud|typ|scopes|claim \.(?:token_use|typ|cid|azp|appid))$/.test(name) && isIdToken(token)) {
    return `This looks like an ID token, which is meant for the client. Send the access token.${setting ? ` ${setting}` : ""}`;
  }
  const ofClaim = name.startsWith("claim ") ? typeHint(expected, actual) : undefined;
  return ofClaim ?? holderHint(outcome, token) ?? setting;
}

/** Tries the other readings of the configured secrets, to tell whether one of them signed the token. */
export async function secretEncodingHint(
  engine: Engine,
  question: SignatureQuestion,
  terms: Terms,
): Promise<string | undefined> {
  const { secret } = question.issuer.spec;
  if (!secret || typeof secret === "function") return undefined;
  for (const secretEncoding of ["base64", "hex", "utf8"] as const) {
    try {
      const set = readSecrets(secret, { secretEncoding, allowShortSecret: true });
      const issuer = { ...question.issuer, keys: configuredKeys(() => set), secrets: undefined };
      await engine.judgeSignature({ ...question, issuer });
      return `The signature matches if the secret is read as ${secretEncoding}. Set ${terms.setTo("secretEncoding", secretEncoding)}.`;
    } catch (error) {
      if (!(error instanceof JotgateError)) throw error;
    }
  }
  return undefined;
}
