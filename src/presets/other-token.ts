import { type JsonObject, toList } from "../token/json.ts";
import type { IssuerSpec } from "./entry.ts";

/** A token that was refused. Nothing in it is verified. An opaque one has no header or claims, and a JWE no claims. */
export interface Stranger {
  text: string;
  header: JsonObject;
  claims: JsonObject;
  /** The names of the checks that it failed. */
  failed: readonly string[];
}

/**
 * Says which of a provider's other tokens this is, and which to send. It never advises trusting it. `entries` are the
 * config's for this preset. There may be none: a plain entry can stand for the same provider.
 */
export type Recogniser = (token: Stranger, entries: readonly IssuerSpec[]) => string | undefined;

export function issuerOf({ claims }: Stranger): string {
  return typeof claims.iss === "string" ? claims.iss : "";
}

export function isFor({ claims }: Stranger, audience: RegExp): boolean {
  return toList(claims.aud).some((each) => typeof each === "string" && audience.test(each));
}

export function isGoogleIdToken(token: Stranger): boolean {
  return /^(?:https:\/\/)?accounts\.google\.com$/.test(issuerOf(token)) && token.failed.includes("iss");
}

/** Those of Google's credentials that are no JWT. */
export function googleCredential({ text }: Stranger): string | undefined {
  if (text.startsWith("ya29.")) return "a Google access token: an opaque token for Google's own APIs";
  return /^AIza[\w-]{35}$/.test(text) ? "a Google API key, which names a project and no user" : undefined;
}
