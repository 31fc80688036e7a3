import * as v from "valibot";
import {
  boolean,
  deferred,
  duration,
  flag,
  keyUrl,
  list,
  matching,
  object,
  positiveDuration,
  text,
} from "../io/schema.ts";
import { ALGORITHMS, FAMILIES } from "../keys/forms/algorithms.ts";
import type { KeyInput } from "../keys/forms/key.ts";
import { SECRET_ENCODINGS } from "../keys/forms/secret.ts";
import type { IssuerSpec, SignatureHook } from "../presets/entry.ts";
import { type AnyPreset, PRESETS, presetOf } from "../presets/index.ts";
import { audienceOrWaiver, optionalNames, orKeyFunction, type Preset, secretsOrFunction } from "../presets/preset.ts";
import { isObject } from "../token/json.ts";
import { conditions } from "./condition-schema.ts";

export const secretOptionEntries = {
  /** How the secret's text is read. Default "utf8". */
  secretEncoding: v.optional(v.picklist(SECRET_ENCODINGS)),
  /** Accepts a secret under 32 bytes. */
  allowShortSecret: flag,
};

export const keyInput = v.custom<KeyInput>(
  (input) => typeof input === "string" || (typeof input === "object" && input !== null),
  "must be key text, a JWK, a JWKS or a list of these",
);

const keyEntries = {
  /** Key text (PEM or JSON), a JWK, a JWKS, a CryptoKey, a KeyObject, or a list of these. In code, also a function. */
  keys: v.optional(orKeyFunction(keyInput)),
  /** An HMAC secret of at least 32 bytes, a list of them, or a map from kid to secret. In code, also a function. */
  secret: v.optional(secretsOrFunction),
  ...secretOptionEntries,
};

const sharedEntries = {
  /** Reported as `issuer` in results. By default the issuer. */
  name: v.optional(text),
  /** Where the keys are published. By default the preset or OpenID discovery says. */
  jwksUri: v.optional(keyUrl),
  /** The OpenID discovery document, where it is not below the issuer's own address. */
  discoveryUrl: v.optional(keyUrl),
  /** Lets this entry's keys come over plain http. Whoever can touch that traffic can forge tokens. */
  allowHttp: flag,
  /** Clock difference to allow. Default 30 seconds. */
  leeway: v.optional(duration),
  /** Refuses a token whose iat is longer ago than this. */
  maxAge: v.optional(positiveDuration),
  /** Claim path to the value that every token of this issuer must have, or to an operator. Failing one is a 401. */
  claims: v.optional(conditions),
  /** Your client id at this issuer. With it, and revocation, /backchannel-logout takes its logout tokens. */
  logoutAudience: optionalNames,
  /** true: a token that is bound to a key needs its DPoP proof. "required" also refuses tokens that are not bound. */
  dpop: v.optional(deferred(() => v.union([v.literal("required"), boolean], 'must be true, false or "required"'))),
  /** Asks this issuer about tokens that are not JWTs (RFC 7662). Only one entry may have it. */
  introspection: v.optional(
    deferred(() =>
      object({
        /** The client that jotgate asks as. Leave it out for an endpoint that takes no credentials. */
        clientId: v.optional(text),
        /** Its secret. */
        clientSecret: v.optional(text),
        /** How the two are sent: "basic" authentication, the default, or in the "form". */
        clientAuth: v.optional(v.picklist(["basic", "form"])),
        /** A token to send as Authorization: Bearer, in place of a client's id and secret. */
        bearer: v.optional(matching(/^[!-~]+$/, "the token alone, without Bearer or spaces")),
        /** The introspection endpoint. By default OpenID discovery says. */
        url: v.optional(keyUrl),
        /** How long an answer is kept, and so how long a revoked token may still pass. Default 1 minute. */
        ttl: v.optional(duration),
        /** Also asks about a token in JWE form that no key here opens. By default, only with no other issuer and no decryption. */
        encrypted: flag,
      }),
    ),
  ),
};

const plainEntries = {
  /** The exact iss claim. false takes every token that no other entry does. */
  issuer: v.union([text, v.literal(false)], "must be a string, or false to skip the check"),
  /** The accepted aud values. false skips the check. */
  audience: audienceOrWaiver,
  ...sharedEntries,
  ...keyEntries,
  /** By default all that fit the keys. HS, RS, PS and ES name a family. */
  algorithms: v.optional(list(v.picklist([...ALGORITHMS, ...FAMILIES]))),
  /** The accepted typ headers, such as at+jwt. By default any. */
  typ: optionalNames,
  /** false accepts tokens that never expire. */
  requireExp: flag,
  /** Checks the signature somewhere else, such as a KMS. Only code can set it. */
  verifySignature: v.optional(v.custom<SignatureHook>((input) => typeof input === "function", "must be a function")),
};
const plainIssuer = object(plainEntries);

type Entries<Each> =
  Each extends Preset<infer Name, infer Options>
    ? v.StrictObjectSchema<ReturnType<typeof presetEntry<Name>> & Options & typeof sharedEntries, undefined>
    : never;
type PresetSchemas = Entries<AnyPreset>;

export type IssuerConfig = (v.InferOutput<typeof plainIssuer> & { preset?: undefined }) | v.InferOutput<PresetSchemas>;
type IssuerInput =
  | (v.InferInput<typeof plainIssuer> & { preset?: undefined })
  | v.InferInput<PresetSchemas>
  | ({ preset: { env: string } } & { [Option in Exclude<KeysOf<v.InferInput<PresetSchemas>>, "preset">]?: unknown });
type KeysOf<Each> = Each extends unknown ? keyof Each : never;

function presetEntry<Name extends string>(
  name: Name,
): {
  /** A known provider, with its issuer, key URL and mandatory checks. */
  preset: v.LiteralSchema<Name, undefined>;
} {
  return {
    /** A known provider, with its issuer, key URL and mandatory checks. */
    preset: v.literal(name),
  };
}

function schemaOf({ name, options }: Preset): v.GenericSchema {
  return object({ ...presetEntry(name), ...options(), ...sharedEntries });
}

/** Chosen by `preset` and not tried in turn, so that an error speaks of the one that was meant. */
export const issuerSchema = v.lazy((input): v.GenericSchema => {
  // The JSON Schema converter asks with no input.
  if (input === undefined) return v.union([plainIssuer, ...PRESETS.map(schemaOf)]);
  if (!isObject(input) || input.preset === undefined) return plainIssuer;
  const preset = presetOf(input);
  return preset ? schemaOf(preset) : v.looseObject({ preset: v.picklist(PRESETS.map(({ name }) => name)) });
}) as v.GenericSchema<IssuerInput, IssuerConfig>;

/** The options of an ordinary entry, and of the presets that these entries use. */
export function issuerOptionNames(entries: readonly IssuerConfig[]): string[] {
  const ofPresets = entries.flatMap((entry) => Object.keys(presetOf(entry)?.options() ?? {}));
  return ["preset", ...Object.keys(plainEntries), ...ofPresets];
}

/** The issuers that an entry stands for. */
export function specsOf(config: IssuerConfig): IssuerSpec[] {
  const preset = presetOf(config);
  if (!preset) return [config as IssuerSpec];
  const { name, jwksUri, discoveryUrl, allowHttp, leeway, maxAge, claims, logoutAudience, dpop, introspection } =
    config;
  return preset.entries(config).map((spec) => ({
    ...spec,
    preset: preset.name,
    name,
    maxAge,
    claims,
    logoutAudience,
    dpop,
    introspection,
    discoveryUrl,
    allowHttp,
    jwksUri: jwksUri ?? (discoveryUrl ? undefined : spec.jwksUri),
    keyUrlFrom: jwksUri ? undefined : spec.keyUrlFrom,
    hasSpareKeys: spec.hasSpareKeys && !jwksUri && !discoveryUrl,
    leeway: leeway ?? spec.leeway,
  }));
}
