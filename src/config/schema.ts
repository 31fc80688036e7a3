import * as v from "valibot";
import {
  boolean,
  count,
  deferred,
  duration,
  flag,
  httpToken,
  list,
  matching,
  object,
  oneOrMany,
  positiveDuration,
  record,
  SWITCH_OR_OBJECT,
  text,
  timeout,
} from "../io/schema.ts";
import { ALGORITHMS } from "../keys/forms/algorithms.ts";
import type { KeyObject } from "../keys/forms/key-object.ts";
import { oneSecret } from "../presets/preset.ts";
import { issuerSchema, keyInput, secretOptionEntries } from "./issuer-schema.ts";
import { addressLimit } from "./limit-schema.ts";
import { proxy } from "./proxy-schema.ts";
import { resourceSchema } from "./resource-schema.ts";
import { revocationSchema } from "./revocation-schema.ts";
import { route } from "./route-schema.ts";
import { publicUrls, signInSchema } from "./sign-in-schema.ts";

const keyCache = deferred(() =>
  object({
    /** How long keys are kept when their provider does not say. Default 10 minutes. */
    ttl: v.optional(positiveDuration),
    /** The least that keys are kept. Default 1 minute. */
    minTtl: v.optional(duration),
    /** The most that keys are kept. Default 6 hours. */
    maxTtl: v.optional(positiveDuration),
    /** How long expired keys still serve while their provider fails. Default 1 day. */
    maxStale: v.optional(duration),
    /** The least time between fetches that an unknown kid causes. Default 5 seconds. */
    cooldown: v.optional(duration),
    /** How long a refresh may take. Default 3 seconds. */
    timeout: v.optional(timeout),
  }),
);

const NOT_A_SCHEME = 'must be a name such as "Bearer", false for a bare token, or a list of these';
const scheme = v.union([httpToken, v.literal(false)], NOT_A_SCHEME);

const tokenLocation = deferred(() =>
  v.pipe(
    object({
      /** A header that holds the token. */
      header: v.optional(httpToken),
      /** What stands before the token: a name, "Basic" for the password, or false for nothing. Default "Bearer". */
      scheme: v.optional(v.union([scheme, list(scheme)], NOT_A_SCHEME)),
      /** A cookie that holds the token. A * stands for any text. */
      cookie: v.optional(httpToken),
      /** A query parameter that holds the token. URLs end up in logs. */
      query: v.optional(text),
    }),
    v.check(
      ({ header, cookie, query }) => [header, cookie, query].filter(Boolean).length === 1,
      "needs one of header, cookie, query",
    ),
    v.check(
      ({ header, scheme }) => scheme === undefined || header !== undefined,
      "has a scheme, which only a header can have",
    ),
  ),
);

const headerClaim = deferred(() =>
  v.union(
    [
      text,
      object({
        /** A claim path. */
        claim: text,
        /** Sends a list as its members with this between them, and not as JSON. */
        join: v.optional(
          matching(/^[ -$&-/:-@[-`{-~]{1,4}$/, 'up to four spaces or punctuation marks other than %, such as ","'),
        ),
      }),
    ],
    'must be a claim path, or {"claim": ..., "join": ...}',
  ),
);

const lifetime = v.optional(positiveDuration);

const cors = deferred(() =>
  object({
    /** The sites whose pages may call: exact origins, https://*.example for its subdomains, or "*". */
    origins: list(
      matching(
        /^(?:\*|[a-z][a-z\d+.-]*:\/\/(?:\*\.(?=\w))?[^/*\sA-Z]+)$/,
        '"*" or a lower-case origin with no path or final /, such as https://app.example or https://*.example',
      ),
    ),
    /** By default, what a preflight asks for. */
    methods: v.optional(list(httpToken)),
    /** The request headers to allow. By default, what a preflight asks for. */
    headers: v.optional(list(httpToken)),
    /** The response headers that pages may read. */
    exposeHeaders: v.optional(list(httpToken)),
    /** Lets pages send cookies. Not with "*". */
    credentials: flag,
    /** How long a browser may keep a preflight. Default 10 minutes. */
    maxAge: v.optional(duration),
  }),
);

const signing = deferred(() =>
  object({
    /** The iss of our tokens. */
    issuer: text,
    /** The aud of our tokens. */
    audience: oneOrMany(text),
    /** Private keys. The first signs, and all verify; later ones may be public. */
    keys: v.optional(keyInput),
    /** An HMAC secret in place of keys, or a list whose first one signs. */
    secret: v.optional(v.union([oneSecret, list(oneSecret)], "must be a secret, or a list whose first one signs")),
    ...secretOptionEntries,
    /** Opens an encrypted PEM, on Node only. */
    passphrase: v.optional(text),
    /** By default the one that fits the first key. */
    alg: v.optional(v.picklist(ALGORITHMS)),
    /** A token's lifetime, and the longest that a caller can get. Default 2 hours. */
    expiresIn: lifetime,
    /** How long after the first token a refreshed one may last. Default 1 day. */
    maxSession: lifetime,
    /** Clock difference to allow on our own tokens. Default 30 seconds. */
    leeway: v.optional(duration),
    /** Turns on POST /token/device, which gives anyone a token for device routes. */
    device: v.optional(
      v.union(
        [
          boolean,
          object({
            /** A device token's lifetime. Default 15 minutes. */
            expiresIn: lifetime,
            /** How often one address may ask for one. */
            limit: v.optional(addressLimit),
          }),
        ],
        SWITCH_OR_OBJECT,
      ),
    ),
  }),
);

export const configEntries = {
  /** Where editors find the JSON Schema. */
  $schema: v.optional(v.string()),
  /** Whose tokens are trusted. A token's iss picks the entry. */
  issuers: v.optional(v.array(issuerSchema)),
  /** How long signing keys are kept. */
  keyCache: v.optional(keyCache),
  /** How many verified tokens to remember. Default 10000; 0 turns it off. */
  tokenCache: v.optional(count),
  /** Where the token may be. Default: the Authorization header. */
  token: v.optional(list(tokenLocation)),
  /** The first matching rule decides. With no match, a valid token is required. */
  routes: v.optional(v.array(route)),
  /** What the origin is told of the caller. */
  forward: v.optional(
    deferred(() =>
      object({
        /** Header name to claim path, or to {"claim": ..., "join": ...}. */
        headers: v.optional(record(httpToken, headerClaim)),
        /** Removes the token before the request goes on. */
        stripToken: flag,
        /** Sends the verified token on as Authorization: Bearer, wherever it was found, in place of the client's header. */
        token: flag,
      }),
    ),
  ),
  /** Protects an origin. jotgate's own routes move under /.jotgate. */
  proxy: v.optional(proxy),
  /** The address at which clients reach this deployment, or a list of them. For signIn and DPoP. */
  publicUrl: v.optional(publicUrls),
  /** Signs browsers in at a provider, and keeps their sessions in a cookie. */
  signIn: v.optional(signInSchema),
  /** Lets pages of other sites call. */
  cors: v.optional(cors),
  /** Lets this deployment issue tokens of its own. */
  signing: v.optional(signing),
  /** Tells clients, such as MCP's, where to sign in and which scopes to ask for (RFC 9728). It may be a list. */
  resource: v.optional(resourceSchema),
  /** Opens encrypted tokens (JWE) that have a signed token inside. */
  decryption: v.optional(
    deferred(() =>
      object({
        /** Private keys as PEM or JWK, or a secret key as a JWK. A JWK's alg restricts it to that algorithm. */
        keys: keyInput,
      }),
    ),
  ),
  /** Refuses tokens that were revoked. It needs the Durable Object on Workers, and a store elsewhere. */
  revocation: v.optional(revocationSchema),
  /** What the log says of requests. */
  log: v.optional(
    deferred(() =>
      object({
        /** Logs a line for every request, and passes its X-Request-Id on to the origin and back to the client. */
        requests: flag,
        /** The claims that log lines and records hold, as claim paths. Default [".sub"]. */
        claims: v.optional(v.array(text)),
      }),
    ),
  ),
  /** Counts decisions: for Prometheus on Node, as EMF lines on Lambda, and in Analytics Engine on Workers. */
  metrics: flag,
  /** Turns on the admin routes. Use 32 or more random characters. */
  adminKey: v.optional(matching(/^[!-~]+$/, "printable ASCII without spaces or line breaks")),
  /** Logs what would be refused, and lets it pass with no identity. */
  reportOnly: flag,
  /** false turns off the page at /. */
  inspector: flag,
};

export const configSchema = object(configEntries);

/** A config that has passed the schema, with every variable filled in. */
export type Settings = v.InferOutput<typeof configSchema>;
export type TokenLocation = v.InferOutput<typeof tokenLocation>;
export type HeaderClaim = v.InferOutput<typeof headerClaim>;
export type CorsConfig = v.InferOutput<typeof cors>;
export type SigningConfig = v.InferOutput<typeof signing>;

type Variable = { env: string } | { file: string };

type WithEnv<T> = T extends string | number | boolean
  ? T | Variable
  : T extends ((...parameters: never[]) => unknown) | KeyObject
    ? T
    : T extends readonly (infer Item)[]
      ? readonly WithEnv<Item>[]
      : T extends object
        ? keyof T extends never
          ? T
          : // `preset` stays a plain literal, so that TypeScript reports against the preset that was meant.
            { [Name in keyof T]: Name extends "preset" ? T[Name] : WithEnv<T[Name]> }
        : T;

/** The config document. Any string, number or switch may be `{ env: "NAME" }` or, on Node, `{ file: "PATH" }`, and any duration text such as "15m". */
export type Config = WithEnv<v.InferInput<typeof configSchema>>;

/** A config as TypeScript sees a JSON file. */
export type ImportedConfig = {
  [Name in keyof Config]?: Name extends "issuers" | "routes" | "token"
    ? object[]
    : Name extends "signing" | "revocation" | "signIn"
      ? object | Config[Name]
      : Config[Name];
};
