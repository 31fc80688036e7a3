import { createGate } from "jotgate";
import { expect, test } from "vitest";
import { onPlatforms } from "../../support/platforms.js";
import { matchesSchema } from "../../support/schema.js";
import { ADMIN, createClock, ISSUER, mint, thrownBy, verdict, verifierFor, warningsOf } from "../../support/tokens.js";
import { HOST_POLICY, POLICY } from "../table.js";

const token = await mint({ scope: "b" });
const withRoute = (route, more) => ({ issuers: [ISSUER], routes: [{ path: "/a", ...route }], ...more });
const joined = (join) => ({ forward: { headers: { "x-a": { claim: ".a", join } } } });
const cors = (...origins) => ({ cors: { origins } });
const proxy = { origin: "https://origin.test" };
const gateFor = (config) => createGate(config, { now: createClock().now, log() {} });

test.each([
  ...["https://a.test", "a.test:8443", "a.test/x", "*", "a.*.test", "*a.test", "a b", "a..test", "u@a.test"].map(
    (host) => [withRoute({ host }), "routes[0].host"],
  ),
  ...[
    "{url}",
    "https://{url}",
    "https://a.test{url}",
    "//a.test/",
    "/\\a.test",
    "login",
    "javascript:a",
    "/a?b={URL}",
    "/a b",
    "https://u:p@a.test/",
  ].map((loginUrl) => [withRoute({ loginUrl }), "routes[0].loginUrl"]),
  [withRoute({ issuers: ["staf"] }), "routes[0].issuers[0]"],
  [withRoute({ issuers: [] }), "routes[0].issuers"],
  [withRoute({ anyOf: [{ scopes: ["a"] }, { issuers: ["staf"] }] }), "routes[0].anyOf[1].issuers[0]"],
  [withRoute({ anyOf: [] }), "routes[0].anyOf"],
  [withRoute({ anyOf: [{ scopes: ["a"] }, {}] }), "routes[0].anyOf[1]"],
  [withRoute({ anyOf: [{ scopes: [], claims: {} }] }), "routes[0].anyOf[0]"],
  [withRoute({ anyOf: [{ ".roles": "admin" }] }), 'routes[0].anyOf[0][".roles"]'],
  [withRoute({ anyOf: [{ claims: { ".sub": { param: "id" } } }] }), "routes[0].anyOf[0].claims"],
  [withRoute({ scopes: { anyOf: [] } }), "routes[0].scopes.anyOf"],
  [withRoute({ scopes: "a" }), "routes[0].scopes"],
  [withRoute({ auth: "none", issuers: [ISSUER.issuer] }), "routes[0]"],
  [withRoute({ auth: "none", anyOf: [{ scopes: ["a"] }] }), "routes[0]"],
  [withRoute({ origin: "https://b.test" }), "routes[0].origin"],
  [withRoute({ origin: "b.test" }, { proxy }), "routes[0].origin"],
  ...["", "%", "a", "\n"].map((join) => [joined(join), 'forward.headers["x-a"].join']),
  ...["https://*", "https://a*.test", "https://a.*.test", "*.test", "https://*.*.test"].map((origin) => [
    cors(origin),
    "cors.origins[0]",
  ]),
  [{ proxy: { ...proxy, trustedHops: true } }, "proxy.trustedHops"],
])("%j is refused at %s", (config, place) => {
  const { code, message } = thrownBy(() => gateFor(config));
  expect([code, message.split(": ")[0]]).toEqual(["config_invalid", `config.${place}`]);
});

test.each([
  [{ routes: [{ path: "/*" }, { host: "a.test", path: "/a" }] }, "routes[1]"],
  [
    {
      routes: [
        { host: "*.test", path: "/*" },
        { host: "*.a.test", path: "/a" },
      ],
    },
    "routes[1]",
  ],
  [
    {
      routes: [
        { host: "a.test", path: "/*" },
        { host: "A.test.", path: "/a" },
      ],
    },
    "routes[1]",
  ],
  [withRoute({ path: "/*", loginUrl: "/login?next={url}" }), "routes[0].loginUrl"],
  [withRoute({ host: "a.test", path: "/*", loginUrl: "https://a.test/login" }), "routes[0].loginUrl"],
  [withRoute({ auth: "optional", loginUrl: "https://a.test/" }), "routes[0].loginUrl"],
  [withRoute({ methods: ["POST"], loginUrl: "https://a.test/" }), "routes[0].loginUrl"],
  [withRoute({ anyOf: [{ claims: { ".scope": "a" } }] }), 'routes[0].anyOf[0].claims[".scope"]'],
  [cors("https://*.vercel.app"), "cors.origins[0]"],
  [{ proxy: { ...proxy, trustedHops: 99, trustedHeaders: ["for"] } }, "proxy.trustedHops"],
])("%j draws a warning at %s", (config, place) => {
  expect(warningsOf(config).map((warning) => warning.place)).toEqual([`config.${place}`]);
});

// The table's policy leaves gaps beside these routes on purpose, for its requests to try.
const hasNoGap = ({ path }) => !/^\/(?:public\/secret|site\/(?:posts|drafts|teams))/.test(path);

test.each([
  { ...POLICY, routes: POLICY.routes.filter(hasNoGap) },
  HOST_POLICY,
  { routes: [{ host: "a.test", path: "/*" }, { host: "*.test", path: "/*" }, { path: "/*" }] },
  {
    routes: [
      { path: "/login", auth: "none" },
      { path: "/*", loginUrl: "/login?next={url}" },
    ],
  },
  {
    ...withRoute({ origin: "https://b.test" }),
    proxy: { ...proxy, trustedHops: 2, trustedHeaders: ["for", "proto"] },
    ...cors("https://*.a.vercel.app"),
  },
])("config %# draws none, and matches the JSON Schema", (config) => {
  expect([warningsOf(config), matchesSchema(config)]).toEqual([[], true]);
});

test.each([
  [", ", ["a b", "c,d"], "a b, c%2Cd"],
  [" ", ["a b", "c"], "a%20b c"],
  ["|", [{ a: "|" }, true, null], '{"a":"%7C"}|true'],
  ["-_", ["a-", "_b"], "a%2D-_%5Fb"],
])("joined by %j, %j is %s", async (join, a, expected) => {
  const headers = { authorization: `Bearer ${await mint({ a })}` };
  const { request } = await gateFor({ issuers: [ISSUER], ...joined(join) }).check(
    new Request("https://a.test", { headers }),
  );
  expect(request.headers.get("x-a")).toBe(expected);
});

test("explain shows each new rule, and what the gate would do", async () => {
  const routes = [
    {
      host: "ops.test",
      path: "/*",
      issuers: ["ours"],
      origin: "https://ops-origin.test/",
      loginUrl: "https://l.test/{url}",
    },
    { path: "/a", anyOf: [{ scopes: { anyOf: ["a"] } }, { claims: { ".sub": "bob" } }] },
  ];
  const verifier = verifierFor({ name: "ours" }, { routes, proxy });
  const expired = await verifier.explain(await mint({ exp: 1 }), { host: "OPS.test:1", path: "/a" });
  expect([expired.checks.at(-1), expired.route]).toEqual([
    { name: "issuers", ok: true, expected: ["ours"], actual: "ours" },
    {
      rules: [{ index: 0, host: "ops.test", path: "/*", auth: "required", origin: "https://ops-origin.test" }],
      decision: "refuse",
      code: "token_expired",
      login: "https://l.test/%2Fa",
    },
  ]);
  expect((await verifier.explain(token, { host: "www.test", path: "/a" })).checks.at(-1)).toMatchObject({
    name: "anyOf",
    code: "claim_refused",
    expected: routes[1].anyOf,
    actual: [{ scopes: ["b"] }, { "claim .sub": "alice" }],
  });
  await expect(verifier.explain(token, { path: "/a" })).rejects.toThrow("give a host");
  const twoOrigins = verifierFor({}, { routes: [{ path: "/a", origin: "https://a.test" }], proxy });
  await expect(twoOrigins.explain(token, { path: "/A" })).rejects.toThrow("different origins");
  await expect(verifier.explain(token, { host: "a.test" })).rejects.toThrow("needs a path");
  expect(await verdict(verifier.verify(token, { scopes: { anyOf: ["a", "b"] } }))).toBe("ok");
});

onPlatforms((platform) => {
  test("scopes.anyOf works in /verify and /explain, in the body and the query", async () => {
    const app = await platform.deploy({ issuers: [ISSUER], adminKey: ADMIN });
    for (const [anyOf, isValid] of [
      [["a", "b"], true],
      [["a", "c"], false],
    ]) {
      const json = { token, scopes: { anyOf } };
      const answers = [
        await app.request("/verify", { json }),
        await app.request(`/verify?scopes=${encodeURIComponent(JSON.stringify({ anyOf }))}`, { token }),
        await app.request("/explain", { json, token: ADMIN }),
      ];
      expect(answers.map(({ json }) => json.valid === true)).toEqual([isValid, isValid, isValid]);
    }
  });

  test("a wildcard origin takes subdomains and nothing else", async () => {
    const app = await platform.deploy(cors("https://*.preview.test"));
    const isAllowed = async (origin) =>
      (await app.request("/health", { headers: { origin } })).headers["access-control-allow-origin"] === origin;
    for (const origin of ["https://a.preview.test", "https://a-1.b.preview.test"])
      expect(await isAllowed(origin)).toBe(true);
    const others = ["", ".", "x", "*.", "a.test/.", "a.test#.", "a@b."].map((start) => `https://${start}preview.test`);
    for (const origin of [
      ...others,
      "http://a.preview.test",
      "https://a.preview.test:1",
      "https://a.preview.test.b.test",
      "null",
    ]) {
      expect([origin, await isAllowed(origin)]).toEqual([origin, false]);
    }
  });

  test("with host rules, a check with no host, a strange one or too many is refused", async () => {
    const app = await platform.deploy({
      routes: [
        { host: "ops.test", path: "/*" },
        { host: "127.0.0.1", path: "/*" },
        { path: "/*", auth: "none" },
      ],
    });
    const statusFor = async (more) =>
      (await app.request("/auth/caddy", { headers: { "x-forwarded-method": "GET", "x-forwarded-uri": "/", ...more } }))
        .status;
    const refused = [
      "",
      "ops%2etest",
      "a@ops.test",
      "ops.test..",
      "ops.test:x",
      "www.test,",
      "a,b,c,d,e",
      "a,".repeat(1100).concat("a"),
    ];
    for (const host of refused) expect([host, await statusFor({ "x-forwarded-host": host })]).toEqual([host, 400]);
    expect([
      await statusFor({ forwarded: "host=www.test" }),
      await statusFor({ "x-forwarded-host": "www.test", forwarded: "a".repeat(3000) }),
      await statusFor({ "x-forwarded-host": "www.test", x_forwarded_host: "ops.test" }),
      await statusFor({ "x-forwarded-host": "0x7f.1" }),
      await statusFor({ "x-forwarded-host": "[::1]:80" }),
    ]).toEqual([400, 400, 401, 401, 200]);
  });
});
