import * as v from "valibot";
import {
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
  text,
  timeout,
} from "../io/schema.ts";
import { parseHttpUrl } from "../io/url.ts";
import { ALGORITHMS } from "../keys/forms/algorithms.ts";
import { requirementEntries } from "./condition-schema.ts";
import { issuerSchema, keyEntries } from "./issuer-schema.ts";

const keyCache = deferred(() =>
  object({
    ttl: v.optional(positiveDuration),
    minTtl: v.optional(duration),
    maxTtl: v.optional(positiveDuration),
    maxStale: v.optional(duration),
    cooldown: v.optional(duration),
    timeout: v.optional(timeout),
  }),
);

const tokenLocation = deferred(() =>
  v.pipe(
    object({ header: v.optional(httpToken), cookie: v.optional(httpToken), query: v.optional(text) }),
    v.check((location) => Object.values(location).filter(Boolean).length === 1, "needs one of header, cookie, query"),
  ),
);

const route = deferred(() =>
  object({
    path: matching(/^\/[^?#]*$/, "a path that starts with / and has no query"),
    methods: v.optional(list(matching(/^[A-Za-z-]+$/, "an HTTP method; leave methods out to mean all"))),
    auth: v.optional(v.picklist(["required", "optional", "none", "device"])),
    ...requirementEntries,
  }),
);

const origin = v.pipe(
  v.string(),
  v.check((url) => parseHttpUrl(url) !== undefined && !/[?#]/.test(url), "must be an http or https URL with no query"),
);

const lifetime = v.optional(positiveDuration);
const switchOrObject = "must be true, false or an object";

const proxy = deferred(() =>
  object({
    origin,
    headers: v.optional(record(httpToken, matching(/^[ -~]+$/, "printable ASCII on one line"))),
    timeout: v.optional(timeout),
    rewriteLocation: flag,
    cache: flag,
    assertion: v.optional(
      v.union(
        [v.boolean(), object({ header: v.optional(httpToken), audience: v.optional(text), expiresIn: lifetime })],
        switchOrObject,
      ),
    ),
  }),
);

const cors = deferred(() =>
  object({
    origins: list(
      matching(/^(?:\*|[a-z][a-z\d+.-]*:\/\/[^/*\sA-Z]+)$/, '"*" or a lower-case origin with no path or final /'),
    ),
    methods: v.optional(list(httpToken)),
    headers: v.optional(list(httpToken)),
    exposeHeaders: v.optional(list(httpToken)),
    credentials: flag,
    maxAge: v.optional(duration),
  }),
);

const signing = deferred(() =>
  object({
    issuer: text,
    audience: oneOrMany(text),
    ...keyEntries,
    passphrase: v.optional(text),
    alg: v.optional(v.picklist(ALGORITHMS)),
    expiresIn: lifetime,
    maxSession: lifetime,
    leeway: v.optional(duration),
    device: v.optional(v.union([v.boolean(), object({ expiresIn: lifetime })], switchOrObject)),
  }),
);

export const configSchema = object({
  $schema: v.optional(v.string()),
  issuers: v.optional(v.array(issuerSchema)),
  keyCache: v.optional(keyCache),
  tokenCache: v.optional(v.pipe(v.number(), v.integer("must be a whole number"), v.minValue(0, "must be 0 or more"))),
  token: v.optional(list(tokenLocation)),
  routes: v.optional(v.array(route)),
  forward: v.optional(object({ headers: v.optional(record(httpToken, text)), stripToken: flag })),
  proxy: v.optional(proxy),
  cors: v.optional(cors),
  signing: v.optional(signing),
  adminKey: v.optional(matching(/^[!-~]+$/, "printable ASCII without spaces or line breaks")),
  reportOnly: flag,
  inspector: flag,
});

/** A config that has passed the schema, with every variable filled in. */
export type Settings = v.InferOutput<typeof configSchema>;
export type TokenLocation = v.InferOutput<typeof tokenLocation>;
export type RouteConfig = v.InferOutput<typeof route>;
export type ProxyConfig = v.InferOutput<typeof proxy>;
export type CorsConfig = v.InferOutput<typeof cors>;
export type SigningConfig = v.InferOutput<typeof signing>;

type WithEnv<T> = T extends string
  ? T | { env: string }
  : T extends (...parameters: never[]) => unknown
    ? T
    : T extends readonly (infer Item)[]
      ? readonly WithEnv<Item>[]
      : T extends object
        ? keyof T extends never
          ? T
          : { [Name in keyof T]: WithEnv<T[Name]> }
        : T;

/** The config document. Any string may be `{ env: "NAME" }`. */
export type Config = WithEnv<Settings>;
