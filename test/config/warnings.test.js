import * as fc from "fast-check";
import { createVerifier, sign } from "jotgate";
import { createEdgeHandler } from "jotgate/lambda";
import { expect, test } from "vitest";
import { jotgate as webMiddleware } from "../../dist/entries/hono.js";
import { edgeEvent } from "../support/events.js";
import { onPlatforms } from "../support/platforms.js";
import { propertyOptions } from "../support/property.js";
import {
  ADMIN,
  CLAIMS,
  ISSUER,
  keyPair,
  mint,
  NOW,
  SECRET,
  signedByHand,
  thrownBy,
  warningsOf,
} from "../support/tokens.js";

const withEntry = (entry) => ({ issuers: [{ ...ISSUER, ...entry }] });
const routes = (...all) => ({ routes: all.map((route) => (typeof route === "string" ? { path: route } : route)) });
const signing = { issuer: "us", audience: "api", secret: SECRET };
const variable = (name) => `\${${name}}`;
const FIREBASE = { preset: "firebase", projectIds: "p" };
const ENTRA = { preset: "entra", tenantIds: "11111111-2222-3333-4444-555555555555", audience: "a" };

test.each([
  [routes({ path: "/*", auth: "none" }, "/admin/*"), "routes[1]", "always routes[0], where no token is needed"],
  [routes("/a", "/b", "/a"), "routes[2]", "always routes[0]."],
  [routes("/users/:id", "/users/me"), "routes[1]", "Move this route up"],
  [
    routes(
      { path: "/a", methods: ["GET"] },
      { path: "/*", methods: ["PUT"] },
      { path: "/a", methods: ["head", "PUT"] },
    ),
    "routes[2]",
    "routes[0] and routes[1]",
  ],
  [routes("/a", "/a/", "/a/:x/*", "/a/*"), "routes[3]", "No request reaches"],
  [routes("/users/[id]"), "routes[0].path", "/users/:id"],
  [routes("/users/<int:id>"), "routes[0].path", "/users/:id"],
  [routes("/admin/.+"), "routes[0].path", "only those very characters"],
  [routes("/admin "), "routes[0].path", "space"],
  [routes({ path: "/a", methods: ["DELTE"] }), "routes[0].methods", "leave methods out"],
  ['{"routes":[{"path":"/a"}],"r\\u006futes":[]}', "routes", "only the last counts"],
  ['{"routes":[{"path":"/a"},{"path":"/b","claims":{".a":1,".a":2}}]}', 'routes[1].claims[".a"]', "written twice"],
  [withEntry({ leeway: 30_000 }), "issuers[0].leeway", "an expired token passes for 500 minutes"],
  [{ keyCache: { timeout: 3000 } }, "keyCache.timeout", "divide by 1000"],
  [{ signing: { ...signing, expiresIn: 3_600_000 } }, "signing.expiresIn", "42 days"],
  [{ signing: { ...signing, expiresIn: 600, maxSession: 60 } }, "signing.maxSession", "outlasts"],
  [{ keyCache: { ttl: 3600, maxTtl: 60 } }, "keyCache.ttl", "Raise maxTtl"],
  [routes({ path: "/a", claims: { ".scope": { anyOf: ["a", "b"] } } }), 'routes[0].claims[".scope"]', 'Use "scopes"'],
  [withEntry({ claims: { scope: "a" } }), "issuers[0].claims.scope", "compared whole"],
  [{ issuers: [{ ...ENTRA, claims: { ".scp": "a" } }] }, 'issuers[0].claims[".scp"]', "compared whole"],
  [
    { issuers: [FIREBASE], ...routes({ path: "/a", claims: { ".email": { endsWith: "@a.test" } } }) },
    'routes[0].claims[".email"]',
    "email_verified",
  ],
  [{ adminKey: "hunter2" }, "adminKey", "32 or more"],
  [{ adminKey: variable("ADMIN_KEY") }, "adminKey", '{ "env": "NAME" }'],
  [withEntry({ audience: variable("AUDIENCE") }), "issuers[0].audience", "used as it stands"],
  [{ forward: { headers: { "X-Edge-User": ".sub" } } }, 'forward.headers["X-Edge-User"]', "Lambda@Edge"],
  [
    { signing: { issuer: "us", audience: "a", keys: keyPair("P-256").pem + keyPair("RSA-1024").publicPem } },
    "signing.keys",
    "too weak",
  ],
])("case %# warns", (config, place, words) => {
  const warnings = warningsOf(config);
  expect(warnings).toEqual([
    { level: "warn", event: "config_warning", place: `config.${place}`, detail: expect.stringContaining(words) },
  ]);
  expect(JSON.stringify(warnings)).not.toContain("hunter2");
});

test.each([
  routes("/admin/*", { path: "/*", auth: "none" }),
  routes("/a", "/a/", "/A", "/a/:x", "/a/*", "/$connect", "/odata/$metadata", "/"),
  routes({ path: "/*", methods: ["OPTIONS"], auth: "none" }, "/a"),
  routes({
    path: "/a",
    claims: { ".scope": { exists: true }, ".scp": "a", ".leeway": 30_000, leeway: 30_000, secret: "null" },
  }),
  {
    issuers: [{ ...FIREBASE, claims: { ".email_verified": true } }],
    ...routes({ path: "/a", claims: { ".email": "a@a.test" } }),
  },
  {
    ...withEntry({ leeway: 300, maxAge: 90 * 86_400 }),
    adminKey: ADMIN,
    signing: { ...signing, expiresIn: 365 * 86_400 },
  },
  { adminKey: "$2b$10$N9qo8uLOickgx2ZMRZoMyeIjZAgcfl7p92ldGxad68LJZdL17lhWy" },
  '{"routes":[{"path":"/a"},{"path":"/b"}],"$schema":"\\"routes\\":"}',
])("case %# draws none", (config) => expect(warningsOf(config)).toEqual([]));

test("a route is called unreachable exactly when no request reaches it", { timeout: 3_600_000 }, async () => {
  const route = fc.record({
    segments: fc.array(fc.constantFrom("a", "b", "*"), { maxLength: 2 }),
    end: fc.constantFrom("", "/", "/*", "/*"),
    methods: fc.constantFrom(undefined, undefined, ["POST"], ["PUT"], ["POST", "PUT"]),
  });
  const longer = (paths) => paths.flatMap((path) => ["a", "b", "c"].map((segment) => `${path}/${segment}`));
  const bare = [[""], longer([""]), longer(longer([""])), longer(longer(longer([""])))].flat();
  const requests = ["POST", "PUT", "GET"].flatMap((method) =>
    bare.flatMap((path) => [`${method} ${path || "/"}`, `${method} ${path}/`]),
  );
  const asRegex = ({ path, methods = ["\\w+"] }) =>
    new RegExp(`^(${methods.join("|")}) ${path.replace(/\/\*$/, "(/.{0,})?").replaceAll("*", "[^/]+")}$`);
  let unreachable = 0;
  const property = fc.property(fc.array(route, { maxLength: 6 }), (drawn) => {
    const all = drawn.map(({ segments, end, methods }) => ({
      path: ["", ...segments].join("/") + end || "/",
      methods,
    }));
    const regexes = all.map(asRegex);
    const reached = new Set(requests.map((request) => regexes.findIndex((regex) => regex.test(request))));
    const expected = all.flatMap((_, index) => (reached.has(index) ? [] : `config.routes[${index}]`));
    unreachable += expected.length;
    expect(warningsOf({ routes: all }).map(({ place }) => place)).toEqual(expected);
  });
  await fc.assert(property, propertyOptions(500));
  expect(unreachable).toBeGreaterThan(100);
});

test("the middleware on Workers warns once", async () => {
  const logs = [];
  const middleware = webMiddleware({ adminKey: "short" }, { log: (entry) => logs.push(entry.event) });
  await middleware({ req: { raw: new Request("https://a.test/") } }, () => {});
  expect(logs).toEqual(["config_warning", "refused"]);
});

test.each(["via", "x-edge-user", "X-Amz-Cf-Id"])(
  "Lambda@Edge names %s, which CloudFront would answer with a 502",
  async (name) => {
    const handler = createEdgeHandler({ issuers: [ISSUER], forward: { headers: { [name]: ".sub" } } }, { log() {} });
    expect(await handler(edgeEvent("/"))).toMatchObject({
      status: "500",
      body: expect.stringContaining("may not set this header"),
    });
  },
);

test("a placeholder is no secret to sign with, and a short one is named as what it is", async () => {
  await expect(sign({}, { secret: variable("A".repeat(40)) })).rejects.toThrow("placeholder");
  expect(thrownBy(() => createVerifier(withEntry({ secret: "$SECRET" }))).message).toContain('{ "env": "NAME" }');
});

onPlatforms((platform) => {
  const warningsIn = async (app) => (await app.state()).logs.filter(({ event }) => event === "config_warning");

  test.each([
    ...["ADMIN_KEY", "env:ADMIN_KEY", "KEY:-x", "{secrets.KEY}"].map(variable),
    `prod-${variable("KEY")}`,
    ...["#{ADMIN_KEY}", "__ADMIN_KEY__", "op://vault/item/key", "arn:aws:ssm:key", "@Microsoft.KeyVault(key)"],
    ..."$ADMIN_KEY %ADMIN_KEY% {{admin_key}} $(ADMIN_KEY) <your-key> {env.KEY} process.env.KEY env:KEY undefined".split(
      " ",
    ),
  ])("%s is no admin key", async (adminKey) => {
    const app = await platform.deploy({ adminKey, signing });
    expect((await app.request("/token", { token: adminKey, json: { claims: {} } })).status).toBe(404);
    expect(await warningsIn(app)).toMatchObject([
      { place: "config.adminKey", detail: expect.stringContaining("stay shut") },
    ]);
  });

  test("a placeholder neither verifies nor signs, and the other issuers go on", async () => {
    const secret = variable("A_VARIABLE_WITH_A_NAME_OF_OVER_32_BYTES");
    const issuers = [ISSUER, { ...ISSUER, issuer: "b", secret }];
    const app = await platform.deploy({ issuers, signing: { ...signing, secret, device: true } });
    const codeFor = async (token) => (await app.request("/verify", { token })).json.code;
    const forged = (iss) => signedByHand({ ...CLAIMS, iss }, secret);
    expect([await codeFor(await mint()), await codeFor(forged("b")), await codeFor(forged("us"))]).toEqual([
      undefined,
      "key_not_found",
      "key_not_found",
    ]);
    expect((await app.request("/token/device", { json: { deviceId: "d" } })).json.code).toBe("config_invalid");
    expect((await warningsIn(app)).map(({ place }) => place)).toEqual([
      "config.issuers[1].secret",
      "config.signing.secret",
    ]);
  });

  const env = { JOTGATE_ISSUER: ISSUER.issuer, JOTGATE_AUDIENCE: "api" };
  const entry = { issuer: { env: "JOTGATE_ISSUER" }, audience: { env: "JOTGATE_AUDIENCE" } };
  const rules = routes({ path: "/admin/*", scopes: ["admin"] });

  test("a config that reads the short form's variables wins over it", async () => {
    const app = await platform.deploy({ issuers: [{ ...entry, secret: SECRET }], ...rules }, { env });
    const token = await mint({ exp: NOW + 60 });
    expect([(await app.request("/auth/envoy/admin", { token })).status, await warningsIn(app)]).toEqual([403, []]);
  });

  test("a config that says no more than the short form still gets its proxy", async () => {
    const app = await platform.deploy({ issuers: [entry] }, { env: { ...env, JOTGATE_ORIGIN: "https://origin.test" } });
    expect([(await app.request("/.jotgate/health")).status, await warningsIn(app)]).toEqual([200, []]);
  });

  test.each([
    [rules, env, "JOTGATE_ISSUER", "config.routes will not apply"],
    [
      { issuers: [ISSUER], ...rules },
      { JOTGATE_CONFIG: JSON.stringify({ issuers: [ISSUER] }) },
      "JOTGATE_CONFIG",
      "so config.routes will",
    ],
    ["{ broken", env, "JOTGATE_ISSUER", "replaces the config file"],
    [rules, { JOTGATE_ORIGIN: "https://origin.test" }, "JOTGATE_ORIGIN", "does not read this variable"],
  ])("what a variable sets aside is a warning: case %#", async (config, env, place, words) => {
    const app = await platform.deploy(config, { env });
    expect([(await app.request("/health")).status, await warningsIn(app)]).toMatchObject([
      200,
      [{ place, detail: expect.stringContaining(words) }],
    ]);
  });
});
