import assert from "node:assert/strict";
import { generateKeyPairSync } from "node:crypto";
import { Hono } from "hono";
import {
  type Algorithm,
  type CheckResult,
  type Conditions,
  type Config,
  type ConfigSource,
  createVerifier,
  type DecodedToken,
  decode,
  type ErrorCode,
  type ExplainOptions,
  type Explanation,
  getClaim,
  type IssuerConfig,
  JotgateError,
  type JwtHeader,
  type JwtPayload,
  type KeyStatus,
  type LogEntry,
  memoryStore,
  type Options,
  type Requirements,
  type SignatureHook,
  type Signer,
  type SignOptions,
  type Store,
  sign,
  type VerifiedToken,
  type Verifier,
} from "jotgate";
import { createApp, type JotgateVariables, jotgate } from "jotgate/hono";
import {
  type Authorizer,
  createAuthorizer,
  createEdgeHandler,
  createHandler,
  type DynamoStoreOptions,
  dynamoStore,
  type EdgeHandler,
  type Handler,
} from "jotgate/lambda";
import { createTestIssuer, type MintOptions, type TestIssuer, type TestIssuerOptions } from "jotgate/testing";
import { createWorker, type KvNamespace, kvStore, type Worker } from "jotgate/workers";

const now = (): number => 1_800_000_000_000;
const SECRET = "ab".repeat(32);
const ADMIN = "a-throwaway-admin-key-for-this-fixture";
const passphrase = "open sesame";
const pair = generateKeyPairSync("ec", { namedCurve: "P-256" });
const publicPem = String(pair.publicKey.export({ type: "spki", format: "pem" }));
const lockedPem = String(pair.privateKey.export({ type: "pkcs8", format: "pem", cipher: "aes-128-cbc", passphrase }));

const kitOptions: TestIssuerOptions = {
  issuer: "https://idp.test",
  audience: "api",
  projectId: "p",
  alg: "RS256",
  now,
};
const kit: TestIssuer = createTestIssuer(kitOptions);
const how: MintOptions = { expiresIn: 600, header: { typ: "at+jwt" }, unsigned: false };
const token: string = await kit.token({ sub: "alice", roles: ["admin"], scope: "read" }, how);

const hook: SignatureHook = (input, signature, header) =>
  input.length > 0 && signature[0] === 7 && header.alg === "RS256";
const conditions: Conditions = {
  ".sub": { startsWith: "a", endsWith: "e", exists: true },
  ".roles": { anyOf: ["admin", 1, true, null], allOf: ["admin"] },
  iss: kit.issuer,
};
const shared = { name: "shared", jwksUri: "https://keys.test/", leeway: 1, maxAge: 60, claims: { ".a": 1 } };
const presets: IssuerConfig[] = [
  { preset: "firebase", kind: "session", projectIds: ["one"], tenant: "t", ...shared },
  { preset: "firebase", kind: "app-check", projectNumbers: ["1"] },
  { preset: "cognito", userPoolId: "eu-west-1_A", clientId: "c", tokenUse: ["id", "access"] },
  { preset: "auth0", domain: ["a.test"], audience: "a", clientId: "c", typ: "JWT" },
  { preset: "okta", domain: "o.test", server: false, audience: "a", clientId: "c", tokenUse: "id" },
  { preset: "entra", tenantIds: "11111111-2222-3333-4444-555555555555", audience: "a", version: 2, tokenUse: "id" },
  { preset: "keycloak", url: "https://k.test", realm: "r", audience: false, clientId: "c", tokenUse: "access" },
  { preset: "google", clientId: "c", hostedDomain: "g.test", email: "a@g.test" },
  { preset: "google-iap", audience: "/projects/1/apps/a" },
  { preset: "cloudflare-access", team: "t", audience: "a" },
  { preset: "supabase", projectRef: "p", secret: SECRET, allowAnonymous: true },
  { preset: "clerk", domain: "c.test", authorizedParties: false },
  { preset: "apple", clientId: "c" },
  {
    preset: "github-actions",
    audience: "a",
    repository: "o/r",
    repositoryId: "1",
    owner: "o",
    ownerId: "2",
    issuer: "https://g.test",
  },
  {
    preset: "aws-alb",
    signer: "arn:aws:elasticloadbalancing:eu-west-1:1:loadbalancer/a",
    issuer: "alb",
    clientId: "c",
  },
];
const config: Config = {
  $schema: "./config.schema.json",
  issuers: [
    {
      name: "main",
      issuer: kit.issuer,
      audience: [kit.audience],
      typ: ["at+jwt"],
      leeway: 5,
      maxAge: 60,
      claims: conditions,
    },
    { issuer: "hmac", audience: false, secret: { env: "SECRET" }, secretEncoding: "hex", allowShortSecret: true },
    { issuer: "kms", audience: false, algorithms: ["RS"], requireExp: false, verifySignature: hook },
    { issuer: false, audience: false, keys: [publicPem], algorithms: ["ES256"] },
    ...presets,
  ],
  keyCache: { ttl: 600, minTtl: 60, maxTtl: 3600, maxStale: 3600, cooldown: 0, timeout: 3 },
  tokenCache: 100,
  token: [{ header: "authorization" }, { cookie: "session" }, { query: "t" }],
  routes: [
    { path: "/open/*", auth: "none" },
    { path: "/feed", auth: "optional" },
    { path: "/devices", auth: "device" },
    { path: "/users/:id", methods: ["GET"], auth: "required", scopes: ["read"], claims: { ".sub": { param: "id" } } },
  ],
  forward: { headers: { "x-user": ".sub" }, stripToken: true },
  cors: {
    origins: ["https://app.test"],
    methods: ["GET"],
    headers: ["a"],
    exposeHeaders: ["b"],
    credentials: true,
    maxAge: 5,
  },
  signing: {
    issuer: "https://auth.test",
    audience: "api",
    keys: lockedPem,
    passphrase,
    alg: "ES256",
    expiresIn: 60,
    maxSession: 600,
    leeway: 1,
    device: { expiresIn: 30 },
  },
  adminKey: ADMIN,
  reportOnly: false,
  inspector: true,
};

const logs: LogEntry[] = [];
const store: Store = memoryStore({ now });
const options: Options = {
  store,
  fetch: kit.fetch,
  now,
  env: { SECRET },
  log: (entry) => void logs.push(entry),
  waitUntil: (work) => void work,
  unsafeAcceptUnsigned: false,
};
const codeOf = (work: Promise<unknown>): Promise<ErrorCode | "ok"> =>
  work.then(
    () => "ok",
    (error: unknown) => (error instanceof JotgateError ? error.code : Promise.reject(error)),
  );

// jotgate
const decoded: DecodedToken = decode(`Bearer ${token}`);
const header: JwtHeader = decoded.header;
const payload: JwtPayload = decoded.payload;
assert.deepEqual(
  [header.alg, getClaim(payload, ".roles[0]"), decoded.signature],
  ["RS256", "admin", token.split(".")[2]],
);
assert.equal(new JotgateError("token_expired", "").status, 401);

const verifier: Verifier = createVerifier(config, options);
const wanted: Requirements = { scopes: ["read"], claims: { ".roles": "admin" } };
const verified: VerifiedToken<{ sub: string }> = await verifier.verify<{ sub: string }>(token, wanted);
assert.deepEqual([verified.issuer, verified.payload.sub, verified.header.typ], ["main", "alice", "at+jwt"]);
const about: ExplainOptions = { ...wanted, method: "GET", path: "/users/bob" };
const explanation: Explanation = await verifier.explain(token, about);
const failed: CheckResult | undefined = explanation.checks.find((check) => !check.ok);
assert.deepEqual(
  [explanation.valid, failed?.code, explanation.route?.decision, explanation.key?.source],
  [false, "claim_refused", "refuse", "provider"],
);
assert.ok(logs.some(({ level, event }) => level === "info" && event === "keys_refreshed"));

const alg: Algorithm = "RS256";
const signer: Signer = () => new Uint8Array([7]);
const signings: [issuer: string, SignOptions][] = [
  ["hmac", { secret: SECRET, secretEncoding: "hex", allowShortSecret: true, expiresIn: 60, now }],
  ["kms", { signer, alg }],
  ["other", { key: lockedPem, passphrase, kid: "k", header: { cty: "x" }, expiresIn: 60, now }],
];
for (const [iss, signing] of signings) assert.equal(await codeOf(verifier.verify(await sign({ iss }, signing))), "ok");

const sources: ConfigSource[] = [kit.config, JSON.stringify(kit.config), Buffer.from(JSON.stringify(kit.config))];
for (const source of sources) assert.equal(await codeOf(createVerifier(source, options).verify(token)), "ok");
createVerifier(
  {
    issuers: [{ preset: "google", audience: "a", email: "a@g.test" }],
    signing: {
      issuer: "us",
      audience: ["a"],
      secret: "00",
      secretEncoding: "hex",
      allowShortSecret: true,
      device: true,
    },
  },
  options,
);

// jotgate/hono
const headers = { authorization: `Bearer ${token}` };
const own = new Hono<{ Variables: JotgateVariables<{ sub: string }> }>();
own.use(jotgate<{ sub: string }>(config, options)).get("/me", (c) => c.text(c.var.jwtPayload.sub));
assert.equal(await (await own.request("/me", { headers })).text(), "alice");

const app = createApp(config, options);
const admin = { authorization: `Bearer ${ADMIN}` };
const post = (body: object, sent: Record<string, string> = {}): RequestInit => ({
  method: "POST",
  body: JSON.stringify(body),
  headers: sent,
});
const { access_token } = (await (await app.request("/token", post({ claims: {}, expiresIn: 5 }, admin))).json()) as {
  access_token: string;
};
const routes: [string, RequestInit?][] = [
  ["/"],
  ["/health"],
  ["/openapi.json"],
  ["/.well-known/jwks.json"],
  ["/.well-known/openid-configuration"],
  ["/decode", post({ token, claimPath: ".sub" })],
  ["/verify", post({ token, claimPath: ".sub", ...wanted })],
  ["/verify?scopes=read", { headers }],
  ["/explain", post({ token, ...about }, admin)],
  ["/keys", { headers: admin }],
  ["/keys/refresh", post({ force: false }, admin)],
  ["/token/refresh", post({ token: access_token })],
  ["/token/device", post({ deviceId: "d" })],
  ["/auth/nginx", { headers: { ...headers, "x-original-method": "GET", "x-original-uri": "/a" } }],
  ["/auth/caddy", { headers: { ...headers, "x-forwarded-method": "GET", "x-forwarded-uri": "/a" } }],
  ["/auth/traefik", { headers: { ...headers, "x-forwarded-method": "GET", "x-forwarded-uri": "/a" } }],
  ["/auth/envoy/a", { headers }],
];
for (const [path, init] of routes) assert.deepEqual([path, (await app.request(path, init)).status], [path, 200]);

// jotgate/workers
const values = new Map<string, string>();
const namespace: KvNamespace = {
  get: async (key) => values.get(key) ?? null,
  put: async (key, value) => void values.set(key, value),
};
const proxy: Config["proxy"] = {
  origin: "https://origin.test",
  headers: { "x-key": "k" },
  timeout: 5,
  assertion: { header: "x-proof", audience: "origin", expiresIn: 10 },
};
const worker: Worker = createWorker(
  { ...config, proxy, signing: { issuer: "us", audience: "api", secret: SECRET } },
  {
    ...options,
    store: kvStore(namespace),
    fetch: async (url, init) =>
      url.startsWith("https://origin.test") ? Response.json([...new Headers(init?.headers).keys()]) : kit.fetch(url),
  },
);
await worker.scheduled({}, {}, {});
const proxied = await worker.fetch(new Request("https://gate.test/a", { headers }), {}, { waitUntil() {} });
assert.deepEqual(
  [await proxied.json(), values.size],
  [["x-forwarded-host", "x-forwarded-proto", "x-key", "x-proof", "x-user"], 1],
);

// jotgate/lambda
const handler: Handler = createHandler(config, options);
assert.equal((await handler({ httpMethod: "GET", path: "/verify", headers })).statusCode, 200);
const authorizer: Authorizer = createAuthorizer(config, options);
const methodArn = "arn:aws:execute-api:eu-west-1:1:api/prod/GET/a";
assert.equal(
  (await authorizer({ type: "TOKEN", methodArn, authorizationToken: headers.authorization })).context.sub,
  "alice",
);
const edge: EdgeHandler = createEdgeHandler(config, options);
const request = {
  method: "GET",
  uri: "/a",
  querystring: `t=${token}`,
  headers: {} as Record<string, { value: string }[]>,
};
assert.equal((await edge({ Records: [{ cf: { request } }] })).headers["x-user"]?.[0]?.value, "alice");
const table: DynamoStoreOptions = {
  table: "keys",
  region: "eu-west-1",
  endpoint: "https://dynamodb.test",
  env: {},
  now,
  credentials: { accessKeyId: "a", secretAccessKey: "b", sessionToken: "c" },
  fetch: async () => Response.json({ Item: { value: { S: "held" }, expiresAt: { N: "1900000000" } } }),
};
assert.equal(await dynamoStore(table).get("a"), "held");

// jotgate/testing
const firebase = createVerifier(kit.firebaseConfig, options);
assert.equal((await firebase.verify(await kit.firebaseToken({}, how))).payload.aud, kit.projectId);
const plain = createVerifier(kit.config, options);
assert.equal(await codeOf(plain.verify(await kit.expiredToken({}))), "token_expired");
kit.goDown();
const statuses: KeyStatus[] = await plain.keys.refresh({ force: true });
assert.ok(statuses[0]?.lastError?.message);
kit.comeUp();
kit.rotate({ withdraw: true });
await plain.keys.refresh({ force: true });
assert.deepEqual(
  [await codeOf(plain.verify(token)), (await plain.keys.status())[0]?.kids.length],
  ["key_not_found", 1],
);
assert.ok(kit.requests.length > 0);

export const codes: ErrorCode[] = [
  "request_invalid",
  "claim_path_invalid",
  "token_missing",
  "token_malformed",
  "token_encrypted",
  "algorithm_refused",
  "issuer_unknown",
  "key_not_found",
  "signature_invalid",
  "token_expired",
  "token_not_yet_valid",
  "audience_mismatch",
  "claim_invalid",
  "admin_key_invalid",
  "scope_missing",
  "claim_refused",
  "not_found",
  "method_not_allowed",
  "too_large",
  "claim_not_found",
  "config_invalid",
  "internal_error",
  "origin_unreachable",
  "keys_unavailable",
  "origin_timeout",
];
assert.equal(
  codes.map((code) => new JotgateError(code, "").status).join(" "),
  "400 400 401 401 401 401 401 401 401 401 401 401 401 401 403 403 404 405 413 422 500 500 502 503 504",
);
