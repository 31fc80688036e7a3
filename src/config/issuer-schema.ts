import * as v from "valibot";
import { duration, flag, keyUrl, list, object, positiveDuration, text } from "../io/schema.ts";
import { ALGORITHMS, FAMILIES } from "../keys/forms/algorithms.ts";
import type { KeyInput } from "../keys/forms/key.ts";
import { SECRET_ENCODINGS } from "../keys/forms/secret.ts";
import type { IssuerSpec, SignatureHook } from "../presets/entry.ts";
import { PRESETS, presetOf } from "../presets/index.ts";
import { audienceOrWaiver, type OptionsOf, optionalNames, type Preset } from "../presets/preset.ts";
import { isObject } from "../token/json.ts";
import { conditions } from "./condition-schema.ts";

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

const plainIssuer = object({
  issuer: v.union([text, v.literal(false)], "must be a string, or false to waive the check"),
  audience: audienceOrWaiver,
  ...sharedEntries,
  ...keyEntries,
  algorithms: v.optional(list(v.picklist([...ALGORITHMS, ...FAMILIES]))),
  typ: optionalNames,
  requireExp: flag,
  verifySignature: v.optional(v.custom<SignatureHook>((input) => typeof input === "function", "must be a function")),
});

type ConfigOf<Each> =
  Each extends Preset<infer Name, infer Options>
    ? OptionsOf<{ preset: v.LiteralSchema<Name, undefined> } & Options & typeof sharedEntries>
    : never;

export type IssuerConfig = v.InferOutput<typeof plainIssuer> | ConfigOf<(typeof PRESETS)[number]>;

function schemaOf({ name, options }: Preset): v.GenericSchema {
  return object({ preset: v.literal(name), ...options(), ...sharedEntries });
}

/** Chosen by `preset` and not tried in turn, so that an error speaks of the one that was meant. */
export const issuerSchema = v.lazy((input): v.GenericSchema => {
  // The JSON Schema converter asks with no input.
  if (input === undefined) return v.union([plainIssuer, ...PRESETS.map(schemaOf)]);
  if (!isObject(input) || input.preset === undefined) return plainIssuer;
  const preset = presetOf(input);
  return preset ? schemaOf(preset) : object({ preset: v.picklist(PRESETS.map(({ name }) => name)) });
}) as v.GenericSchema<IssuerConfig>;

/** The issuers that an entry stands for. */
export function specsOf(config: IssuerConfig): IssuerSpec[] {
  const preset = presetOf(config);
  if (!preset) return [config as IssuerSpec];
  const { name, jwksUri, leeway, maxAge, claims } = config;
  return preset.entries(config).map((spec) => ({
    ...spec,
    name,
    maxAge,
    claims,
    jwksUri: jwksUri ?? spec.jwksUri,
    leeway: leeway ?? spec.leeway,
  }));
}
