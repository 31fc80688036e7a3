// Only the build runs this, so that no deployment carries a schema converter. It writes openapi.generated.ts.
import type { GenericSchema } from "valibot";
import { STATUS_BY_CODE } from "../../base/errors.ts";
import { requestSchemas } from "./schemas.ts";

type Schema = Record<string, unknown>;

const string = { type: "string" };
const number = { type: "number" };
const boolean = { type: "boolean" };
const anyObject = { type: "object" };
const code = { enum: Object.keys(STATUS_BY_CODE) };
const listOf = (items: Schema): Schema => ({ type: "array", items });
const ref = (name: string): Schema => ({ $ref: `#/components/schemas/${name}` });

function shape(required: Record<string, Schema>, optional: Record<string, Schema> = {}): Schema {
  const properties = { ...required, ...optional };
  return { type: "object", required: Object.keys(required), properties };
}

const warnings = listOf(shape({ place: string, detail: string }));
const source = { enum: ["config", "provider", "store", "none"] };

const ANSWERS = {
  Decoded: shape(
    { header: anyObject, payload: anyObject, signature: string, verified: { const: false } },
    { result: {} },
  ),
  Verified: shape({ valid: { const: true }, issuer: string, header: anyObject, payload: anyObject }, { result: {} }),
  Explanation: shape(
    {
      valid: boolean,
      checks: listOf(
        shape({ name: string, ok: boolean }, { code, detail: string, expected: {}, actual: {}, hint: string }),
      ),
    },
    {
      issuer: string,
      key: shape({ type: string, source }, { kid: string, url: string, age: number }),
      route: shape(
        {
          rules: listOf(shape({ auth: string }, { index: number, host: string, path: string, origin: string })),
          decision: { enum: ["allow", "anonymous", "refuse"] },
        },
        { code, login: string },
      ),
    },
  ),
  Keys: shape(
    {
      issuers: listOf(
        shape(
          {
            issuer: string,
            source,
            kids: listOf(string),
            keys: listOf(shape({ algorithms: listOf(string) }, { kid: string, certificateExpiresAt: string })),
            skipped: listOf(shape({ reason: string }, { kid: string })),
          },
          { url: string, age: number, secondsLeft: number, lastError: shape({ message: string, at: string }) },
        ),
      ),
    },
    { warnings: listOf(shape({ place: string, detail: string })) },
  ),
  Token: shape({ access_token: string, token_type: { const: "Bearer" }, expires_in: number }),
  Jwks: shape({ keys: listOf(shape({ kty: string, kid: string }, { alg: string })) }),
  Discovery: shape({ issuer: string, jwks_uri: string }),
  Revoked: shape({ revoked: number }, { warnings }),
  Lifted: shape({ lifted: number }),
  Revocations: shape(
    {
      count: number,
      limit: number,
      lag: number,
      entries: listOf(
        shape(
          { issuer: string, revokedAt: number },
          { jti: string, sid: string, sub: string, kid: string, before: number, expiresAt: number },
        ),
      ),
    },
    { lastError: string, warnings },
  ),
  Ready: shape({ status: { const: "ready" } }),
  Health: shape({ status: { const: "ok" } }),
  Problem: shape(
    { type: string, title: string, status: number, code, detail: string },
    { faults: listOf(shape({ place: string, problem: string })) },
  ),
};

const ADMIN = { security: [{ adminKey: [] }] };
const TOKEN = { security: [{ token: [] }, {}] };

function operation(
  operationId: string,
  summary: string,
  answer: keyof typeof ANSWERS | undefined,
  request?: keyof typeof requestSchemas,
): Schema {
  const content = (schema: Schema): Schema => ({ content: { "application/json": { schema } } });
  return {
    operationId,
    summary,
    ...(request && { requestBody: content(ref(`${request}Request`)) }),
    responses: {
      200: { description: "OK", ...(answer && content(ref(answer))) },
      default: { $ref: "#/components/responses/Problem" },
    },
  };
}

function forwardAuth(gateway: string, parameters: Schema[], hostHeader?: string): Schema {
  const check = operation(`auth${gateway}`, `${gateway}'s auth check`, undefined);
  const host = { name: hostHeader, in: "header", description: "Required if any route has a host.", schema: string };
  const login = gateway !== "Nginx" && { 302: { description: "A browser is sent to the route's loginUrl" } };
  const responses = { ...(check.responses as Schema), ...login };
  return { get: { ...check, ...TOKEN, responses, parameters: hostHeader ? [...parameters, host] : parameters } };
}

const required = (where: string, ...names: string[]): Schema[] =>
  names.map((name) => ({ name, in: where, required: true, schema: string }));

/** Drops keywords that say nothing here. */
function withoutNoise(name: string, value: unknown): unknown {
  const isNoise = name === "propertyNames" || (name === "required" && String(value) === "");
  return isNoise ? undefined : value;
}

export function openApiDocument(version: string, toJsonSchema: (schema: GenericSchema) => object): object {
  const requests = Object.entries(requestSchemas).map(([name, schema]) => {
    return [`${name}Request`, JSON.parse(JSON.stringify(toJsonSchema(schema), withoutNoise))];
  });
  const forwarded = required("header", "X-Forwarded-Method", "X-Forwarded-Uri");
  const verifyQuery = ["claimPath", "scopes", "claims"].map((name) => ({ name, in: "query", schema: string }));
  return {
    openapi: "3.1.0",
    info: {
      title: "jotgate",
      version,
      description: "In the config, admin routes need adminKey, token routes signing, and revocation routes revocation.",
    },
    paths: {
      "/decode": { post: { ...operation("decode", "Read a token; verify nothing", "Decoded", "decode"), ...TOKEN } },
      "/verify": {
        post: { ...operation("verify", "Verify a token", "Verified", "verify"), ...TOKEN },
        get: { ...operation("verifyOwn", "Verify the request's token", "Verified"), ...TOKEN, parameters: verifyQuery },
      },
      "/explain": { post: { ...operation("explain", "Run every check", "Explanation", "explain"), ...ADMIN } },
      "/ready": { get: operation("ready", "Whether keys and revocations are loaded", "Ready") },
      "/metrics": { get: { ...operation("metrics", "Counts in Prometheus's text format", undefined), ...ADMIN } },
      "/keys": { get: { ...operation("keys", "Key health", "Keys"), ...ADMIN } },
      "/keys/refresh": {
        post: { ...operation("refreshKeys", "Fetch keys that are due", "Keys", "refreshKeys"), ...ADMIN },
      },
      "/token": { post: { ...operation("issue", "Issue a token", "Token", "issue"), ...ADMIN } },
      "/token/device": { post: operation("issueToDevice", "Issue a device token", "Token", "device") },
      "/token/refresh": { post: { ...operation("refresh", "Renew a token of ours", "Token", "refresh"), ...TOKEN } },
      "/revocations": {
        get: { ...operation("revocations", "The count, the lag and the newest entries", "Revocations"), ...ADMIN },
        post: { ...operation("revoke", "Revoke tokens, sessions, subjects or keys", "Revoked", "revoke"), ...ADMIN },
        delete: { ...operation("lift", "Take revocations back", "Lifted", "revoke"), ...ADMIN },
      },
      "/backchannel-logout": {
        post: {
          ...operation("logout", "OpenID Connect Back-Channel Logout", undefined),
          requestBody: {
            content: { "application/x-www-form-urlencoded": { schema: shape({ logout_token: string }) } },
          },
        },
      },
      "/.well-known/jwks.json": { get: operation("jwks", "Our public keys", "Jwks") },
      "/.well-known/openid-configuration": { get: operation("discovery", "Our discovery document", "Discovery") },
      "/auth/nginx": forwardAuth("Nginx", required("header", "X-Original-Method", "X-Original-URI"), "X-Original-Host"),
      "/auth/caddy": forwardAuth("Caddy", forwarded, "X-Forwarded-Host"),
      "/auth/traefik": forwardAuth("Traefik", forwarded, "X-Forwarded-Host"),
      "/auth/envoy/{path}": forwardAuth("Envoy", required("path", "path")),
      "/health": { get: operation("health", "Liveness", "Health") },
    },
    components: {
      schemas: { ...Object.fromEntries(requests), ...ANSWERS },
      responses: {
        Problem: { description: "A refusal", content: { "application/problem+json": { schema: ref("Problem") } } },
      },
      securitySchemes: {
        token: { type: "http", scheme: "bearer", bearerFormat: "JWT" },
        adminKey: { type: "http", scheme: "bearer" },
      },
    },
  };
}
