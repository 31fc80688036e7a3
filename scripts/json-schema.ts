import { type ConversionConfig, type JsonSchema, toJsonSchema } from "@valibot/to-json-schema";
import * as v from "valibot";
import { keyEntries } from "../src/config/issuer-schema.ts";
import { configSchema } from "../src/config/schema.ts";
import { isObject } from "../src/token/json.ts";

/** Checks that are functions have no JSON Schema; the product still runs them. */
export function jsonSchemaOf(schema: v.GenericSchema, target: ConversionConfig["target"]): JsonSchema {
  const {
    $schema: _dialect,
    $defs: _inlined,
    ...converted
  } = toJsonSchema(schema, {
    target,
    typeMode: "output",
    errorMode: "ignore",
    overrideSchema: ({ valibotSchema }) => {
      if (valibotSchema === keyEntries.keys.wrapped)
        return { anyOf: [{ type: "string" }, { type: "object" }, { type: "array" }] };
      if (v.isOfType("lazy", valibotSchema))
        return jsonSchemaOf((valibotSchema as v.LazySchema<v.GenericSchema>).getter(undefined), target);
      if (valibotSchema.type === "bigint") return { type: "integer" };
      return valibotSchema.type === "custom" ? { type: "object" } : undefined;
    },
  });
  return converted;
}

const DESCRIPTIONS: Record<string, string> = {
  issuers: "Whose tokens are trusted. A token's iss picks the entry.",
  issuer: "The exact iss claim.",
  audience: "The accepted aud values.",
  preset: "A known provider, with its key URL and mandatory checks.",
  jwksUri: "Where the keys are published. Without it, keys or secret, OIDC discovery finds them.",
  keys: "Key text (PEM or JSON), a JWK, a JWKS or a list of these. Not a file's name.",
  secret: "An HMAC secret of at least 32 bytes.",
  leeway: "Seconds of clock difference to allow. Default 30.",
  maxAge: "Seconds.",
  claims: "Claim path to a value, or to anyOf, allOf, exists, startsWith, endsWith or param.",
  keyCache: "Key cache times, in seconds.",
  tokenCache: "How many verified tokens to remember. Default 10000; 0 turns it off.",
  token: "Where the token may be. Default: the Authorization header.",
  routes: "The first matching rule decides. With no match, a valid token is required.",
  forward: "Identity headers for the origin: header name to claim path.",
  proxy: "Protects an origin. jotgate's own routes move under /.jotgate.",
  rewriteLocation: "false leaves the origin's redirects as they are.",
  cache: "true lets Cloudflare's cache keep and serve answers to callers with an identity.",
  signing: "Lets this deployment issue tokens of its own.",
  adminKey: "Turns on the admin routes.",
  reportOnly: "Logs what would be refused, and lets it pass with no identity.",
  inspector: "false turns off the page at /.",
};

const ENV_REFERENCE = {
  type: "object",
  description: "The value of a variable or secret.",
  properties: { env: { type: "string" } },
  required: ["env"],
  additionalProperties: false,
};

/** Lets every string be a variable, as the loader does before it validates, and adds what editors show. */
function forEditors(node: unknown, name: string): unknown {
  if (Array.isArray(node)) return node.map((item) => forEditors(item, ""));
  if (!isObject(node) || name === "propertyNames") return node;
  const members = Object.entries(node).filter(([key]) => key !== "verifySignature");
  const schema = Object.fromEntries(members.map(([key, member]) => [key, forEditors(member, key)]));
  const takesString = schema.type === "string" && name !== "preset";
  const description = DESCRIPTIONS[name];
  return {
    ...(description && { description }),
    ...(takesString ? { anyOf: [schema, { $ref: "#/definitions/env" }] } : schema),
  };
}

export function configJsonSchema(): object {
  const schema = forEditors(jsonSchemaOf(configSchema, "draft-07"), "") as object;
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "jotgate config",
    ...schema,
    definitions: { env: ENV_REFERENCE },
  };
}
