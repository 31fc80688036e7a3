import * as v from "valibot";
import { ALGORITHMS, FAMILIES } from "../keys/algorithms.ts";
import { SECRET_ENCODINGS } from "../keys/secret.ts";
import type { JwtHeader } from "../token/decode.ts";
import { isObject } from "../token/json.ts";
import { conditions } from "./condition-schema.ts";
import { duration, flag, keyUrl, list, matching, object, oneOrMany, positiveDuration, text } from "./primitives.ts";

/** PEM, base64 or JSON text; a JWK, JWKS or map from kid to PEM; or a list of these. */
export type KeyInput = string | object;

/** Checks a signature somewhere else, such as a KMS. Only `true` accepts. */
export type SignatureHook = (
  signingInput: Uint8Array<ArrayBuffer>,
  signature: Uint8Array<ArrayBuffer>,
  header: JwtHeader,
) => boolean | Promise<boolean>;

export const keyEntries = {
  keys: v.optional(
    v.custom<KeyInput>(
      (input) => typeof input === "string" || (typeof input === "object" && input !== null),
      "must be key text, a JWK, a JWKS or a list of these",
    ),
  ),
  secret: v.optional(text),
  secretEncoding: v.optional(v.picklist(SECRET_ENCODINGS)),
  allowShortSecret: flag,
};

const sharedEntries = {
  name: v.optional(text),
  jwksUri: v.optional(keyUrl),
  leeway: v.optional(duration),
  maxAge: v.optional(positiveDuration),
  claims: v.optional(conditions),
};

const audience = v.union(
  [text, list(text), v.literal(false)],
  "must be a string, a list of strings, or false to waive the check",
);
const typ = v.optional(oneOrMany(text));

const plainIssuer = object({
  issuer: v.union([text, v.literal(false)], "must be a string, or false to waive the check"),
  audience,
  ...sharedEntries,
  ...keyEntries,
  algorithms: v.optional(list(v.picklist([...ALGORITHMS, ...FAMILIES]))),
  typ,
  requireExp: flag,
  verifySignature: v.optional(v.custom<SignatureHook>((input) => typeof input === "function", "must be a function")),
});

function preset<const Name extends string, const Entries extends v.ObjectEntries>(
  name: Name,
  entries: Entries,
): ReturnType<typeof object<{ preset: v.LiteralSchema<Name, undefined> } & Entries & typeof sharedEntries>> {
  return object({ preset: v.literal(name), ...entries, ...sharedEntries });
}

const names = oneOrMany(text);
const optionalNames = v.optional(names);
const host = matching(/^[a-z\d][a-z\d.-]*(?::\d+)?$/, "a lower-case host name, without https:// or a path");
const slug = matching(/^[\w.:-]+$/, "an identifier, not a URL");
const digits = matching(/^\d+$/, "a string of digits");
const tenantId = matching(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/, "a tenant's GUID in lower case");
const tokenUse = v.optional(v.picklist(["access", "id"]));

/** Built on first use, because most configs need one of them at most and a cold start is short. */
const PRESET_SCHEMAS = {
  firebase: () =>
    preset("firebase", {
      kind: v.optional(v.picklist(["id", "session", "app-check"])),
      projectIds: v.optional(oneOrMany(slug)),
      projectNumbers: v.optional(oneOrMany(digits)),
      tenant: optionalNames,
    }),
  cognito: () =>
    preset("cognito", {
      userPoolId: matching(/^[a-z\d-]+_\w+$/, "a pool id such as eu-west-1_AbC123"),
      clientId: names,
      tokenUse: v.optional(oneOrMany(tokenUse.wrapped)),
    }),
  auth0: () => preset("auth0", { domain: oneOrMany(host), audience: names, clientId: optionalNames, typ }),
  okta: () =>
    preset("okta", {
      domain: host,
      server: v.optional(v.union([slug, v.literal(false)], "must be a server id, or false for the org server")),
      audience: names,
      clientId: optionalNames,
      tokenUse,
    }),
  entra: () =>
    preset("entra", {
      tenantIds: oneOrMany(tenantId),
      audience: names,
      version: v.optional(v.picklist([1, 2])),
      tokenUse,
    }),
  keycloak: () => preset("keycloak", { url: keyUrl, realm: text, audience, clientId: optionalNames, tokenUse }),
  google: () =>
    preset("google", {
      clientId: optionalNames,
      audience: optionalNames,
      hostedDomain: optionalNames,
      email: optionalNames,
    }),
  "google-iap": () =>
    preset("google-iap", {
      audience: oneOrMany(matching(/^\/projects\/\d+\/.+/, "of the form /projects/<number>/...")),
    }),
  "cloudflare-access": () =>
    preset("cloudflare-access", { team: matching(/^[a-z\d-]+$/, "the team's name"), audience: names }),
  supabase: () =>
    preset("supabase", {
      projectRef: matching(/^[a-z\d]+$/, "the project's reference"),
      secret: keyEntries.secret,
      allowAnonymous: flag,
    }),
  clerk: () => preset("clerk", { domain: host, authorizedParties: v.union([names, v.literal(false)]) }),
  apple: () => preset("apple", { clientId: names }),
  "github-actions": () =>
    preset("github-actions", {
      audience: names,
      repository: v.optional(oneOrMany(matching(/^[\w.-]+\/[\w.-]+$/, "of the form owner/name"))),
      repositoryId: v.optional(oneOrMany(digits)),
      owner: v.optional(oneOrMany(slug)),
      ownerId: v.optional(oneOrMany(digits)),
      issuer: v.optional(keyUrl),
    }),
  "aws-alb": () =>
    preset("aws-alb", {
      signer: oneOrMany(
        matching(/^arn:aws(?:-us-gov)?:elasticloadbalancing:[a-z\d-]+:\d+:loadbalancer\/.+/, "a load balancer's ARN"),
      ),
      issuer: text,
      clientId: names,
    }),
};

export type PresetName = keyof typeof PRESET_SCHEMAS;
export type PresetConfig<Name extends PresetName = PresetName> = v.InferOutput<
  ReturnType<(typeof PRESET_SCHEMAS)[Name]>
>;
export type PlainIssuerConfig = v.InferOutput<typeof plainIssuer>;
export type IssuerConfig = PlainIssuerConfig | PresetConfig;

/** Chosen by `preset` and not tried in turn, so that an error speaks of the one that was meant. */
export const issuerSchema = v.lazy((input): v.GenericSchema => {
  // The JSON Schema converter asks with no input.
  if (input === undefined) return v.union([plainIssuer, ...Object.values(PRESET_SCHEMAS).map((build) => build())]);
  if (!isObject(input) || input.preset === undefined) return plainIssuer;
  const known = Object.keys(PRESET_SCHEMAS) as PresetName[];
  const name = known.find((candidate) => candidate === input.preset);
  return name ? PRESET_SCHEMAS[name]() : object({ preset: v.picklist(known) });
}) as v.GenericSchema<IssuerConfig>;
