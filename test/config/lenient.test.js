import { readFileSync } from "node:fs";
import { createVerifier, decode, sign } from "jotgate";
import { expect, test } from "vitest";
import { onPlatforms } from "../support/platforms.js";
import { matchesSchema } from "../support/schema.js";
import { ISSUER, mint, NOW, SECRET, thrownBy, verdict, verifierFor } from "../support/tokens.js";

const faultsOf = (config, env = {}) => thrownBy(() => createVerifier(config, { env })).message.split("\n");

const COMMENTED = `// Whom we trust
{
  "issuers": [
    /* staging */
    { "issuer": "https://idp.test", "audience": "api", "secret": "${SECRET}", "leeway": { "env": "LEEWAY" }, },
  ],
  "routes": [{ "path": "/open/*", "auth": "none" }, { "path": "/a/*/b", "scopes": ["a,]"] }], // not "/*"
  "reportOnly": { "env": "REPORT_ONLY" },
}`;

test.each(["\n", "\r\n", "\r"])("a comment ends at %j, and hides no setting after it", (ending) => {
  expect(faultsOf(`{ // a${ending}"tokenCache": "many"\n}`)).toEqual([expect.stringContaining("config.tokenCache")]);
});

onPlatforms((platform) => {
  test("comments, trailing commas, and a duration and a switch from variables", async () => {
    const statuses = async (env, exp) => {
      const app = await platform.deploy(COMMENTED, { env });
      const token = await mint({ exp, scope: "a,]" });
      const ask = (path, token) =>
        app.request("/auth/caddy", { token, headers: { "x-forwarded-method": "GET", "x-forwarded-uri": path } });
      return [(await ask("/open/a")).status, (await ask("/a/1/b", token)).status];
    };
    expect(await statuses({ LEEWAY: "2m", REPORT_ONLY: "false" }, NOW - 119)).toEqual([200, 200]);
    expect(await statuses({ LEEWAY: "2m", REPORT_ONLY: "false" }, NOW - 120)).toEqual([200, 401]);
    expect(await statuses({ LEEWAY: "30", REPORT_ONLY: "true" }, NOW - 120)).toEqual([200, 200]);
    expect(await statuses({ LEEWAY: "30", REPORT_ONLY: "off?" }, NOW)).toEqual([500, 500]);
  });
});

test.each([
  ["30", 30],
  ["15m", 900],
  ["2 hours", 7200],
  ["1h30m", 5400],
  ["7d", 604_800],
  ["-5s", -5],
])("the duration %j is %i seconds", async (expiresIn, seconds) => {
  const { exp, iat } = decode(await sign({}, { secret: SECRET, expiresIn })).payload;
  expect(exp - iat).toBe(seconds);
});

test.each(["", "m", "1M", "1 month", "1h30", "1e3", "0x10", "1,5h", "-5s", "5s-"])("%j is no leeway", (leeway) => {
  expect(faultsOf({ issuers: [{ ...ISSUER, leeway }] })).toEqual([expect.stringContaining("config.issuers[0].leeway")]);
});

test('"false" as text is false', async () => {
  const token = await mint({ exp: undefined });
  const judge = (requireExp) => verdict(verifierFor({ requireExp }).verify(token));
  expect([await judge("true"), await judge("false")]).toEqual(["claim_invalid", "ok"]);
});

test.each([
  ["audiance", "audience"],
  ["aud", "audience"],
  ["jwks_uri", "jwksUri"],
  ["clockTolerance", "leeway"],
])("%s: did you mean %s", (name, meant) => {
  const entry = { issuer: "a", ...(meant !== "audience" && { audience: "a" }), [name]: "a" };
  expect(faultsOf({ issuers: [entry] })).toEqual([
    expect.stringMatching(new RegExp(`${name}: .*did you mean "?${meant}`, "i")),
  ]);
});

test("all faults of form are reported at once, and so are all faults of meaning", () => {
  const places = (config) => faultsOf(config).map((fault) => fault.split(":")[0]);
  expect(places({ issuers: [{ ...ISSUER, leeway: [] }], adminKey: { env: "A" }, rotues: [] }).sort()).toEqual([
    "config.adminKey",
    "config.issuers[0].leeway",
    "config.rotues",
  ]);
  const issuers = [
    { ...ISSUER, secret: "short" },
    { issuer: "b", audience: "a" },
  ];
  expect(places({ issuers, routes: [{ path: "/a*" }] }).sort()).toEqual([
    "config.issuers[0].secret",
    "config.issuers[1]",
    "config.routes[0].path",
  ]);
});

const schema = JSON.parse(readFileSync("config.schema.json", "utf8"));

test("the JSON Schema takes what the loader does", () => {
  const issuers = [{ ...ISSUER, secret: [SECRET, { env: "A" }], leeway: "1m", allowHttp: { env: "A" } }];
  expect([matchesSchema({ issuers, tokenCache: { env: "A" } }), matchesSchema({ tokenCache: [] })]).toEqual([
    true,
    false,
  ]);
});

test("the JSON Schema describes every option", () => {
  const optionsIn = (node) =>
    typeof node === "object" && node
      ? [...Object.entries(node.properties ?? {}), ...Object.values(node).flatMap(optionsIn)]
      : [];
  const options = optionsIn({ ...schema, definitions: {} });
  expect(options.length).toBeGreaterThan(200);
  expect(options.filter(([, { description }]) => !description).map(([name]) => name)).toEqual([]);
});
