import * as v from "valibot";
import { JotgateError } from "../base/errors.ts";
import { deferred, list, matching, oneOrMany, record, text } from "../io/schema.ts";
import { isKeyObject, type KeyObject } from "../keys/forms/key-object.ts";
import type { GivenSecrets, Secrets } from "../keys/forms/secret.ts";
import type { Conditions } from "../token/condition.ts";
import type { IssuerSpec, KeyFunction } from "./entry.ts";

export type OptionsOf<Options extends v.ObjectEntries> = v.InferOutput<v.StrictObjectSchema<Options, undefined>>;

/** How a provider departs from plain OpenID Connect when it signs a browser in. */
export interface SignInQuirks {
  /** What its ID tokens must have, in place of `mandatory`. */
  idClaims?(spec: IssuerSpec): Conditions;
  /** The issuer at which users of all these sign in. By default the first, which must then speak for them all. */
  sharedIssuer?(specs: readonly IssuerSpec[]): string;
  /** Anyone in the world can have an account. */
  isPublic?: boolean;
  /** It answers a request for any scope with a cross-site POST, and has no prompt=none. */
  isBare?: boolean;
  /** Its name for post_logout_redirect_uri. */
  logoutParameter?: string;
  logoutNeedsToken?: boolean;
}

export interface Preset<Name extends string = string, Options extends v.ObjectEntries = v.ObjectEntries> {
  name: Name;
  /** Its own options. The config adds those that every entry has. Built only for a config that uses the preset. */
  options(): Options;
  /** One entry for each issuer that the options stand for. */
  entries(config: OptionsOf<Options> & Pick<IssuerSpec, "claims" | "jwksUri" | "dpop">): IssuerSpec[];
  /** A condition on `email` draws a warning, unless `email_verified` has one too. */
  hasOpenSignUp?: boolean;
  /** Its `scp` is one string, so a condition on that draws a warning. */
  joinsScp?: boolean;
  /** Its tokens name a scope without the prefix that a client must ask with. */
  shortensScopes?: boolean;
  /** Absent where the provider signs no browsers in. */
  signIn?: SignInQuirks;
}

export function definePreset<const Name extends string, const Options extends v.ObjectEntries>(
  preset: Preset<Name, Options>,
): Preset<Name, Options> {
  return preset;
}

export function refuseConfig(problem: string): never {
  throw new JotgateError("config_invalid", problem);
}

export const names = oneOrMany(text);
export const optionalNames = v.optional(names);
export const audienceOrWaiver = v.union(
  [text, list(text), v.literal(false)],
  "must be a string, a list of strings, or false to skip the check",
);
export const oneSecret = deferred(() => v.union([text, v.custom<KeyObject>(isKeyObject)], "must be a string"));
export const secrets = deferred(() =>
  v.union(
    [oneSecret, list(oneSecret), record(text, oneSecret)],
    "must be a string, a list of strings, or a map from kid to string",
  ),
);
/** In code, the option may also be a function that gives its value for each token. */
export function orKeyFunction<Value, Given = Value>(
  schema: v.GenericSchema<Value>,
): v.GenericSchema<Value | KeyFunction<Given>> {
  return v.lazy((input) => (typeof input === "function" ? v.function() : schema)) as v.GenericSchema<
    Value | KeyFunction<Given>
  >;
}
export const secretsOrFunction = orKeyFunction<Secrets, GivenSecrets>(secrets);
export const host = matching(/^[a-z\d][a-z\d.-]*(?::\d+)?$/, "a lower-case host name, without https:// or a path");
export const slug = matching(/^[\w.:-]+$/, "an identifier, not a URL");
export const digits = matching(/^\d+$/, "a string of digits");
export const tokenKind = v.picklist(["access", "id"]);
