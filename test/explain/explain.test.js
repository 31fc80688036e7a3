import * as fc from "fast-check";
import { sign } from "jotgate";
import { expect, test } from "vitest";
import { POLICY, TABLE } from "../gate/table.js";
import { onPlatforms } from "../support/platforms.js";
import { propertyOptions } from "../support/property.js";
import { startProvider } from "../support/provider.js";
import {
  CLAIMS,
  createClock,
  ISSUER,
  JWE,
  keyPair,
  mint,
  NOW,
  SECRET,
  tamper,
  verdict,
  verifierFor,
} from "../support/tokens.js";

const failures = ({ checks }) => checks.filter((check) => !check.ok);

test("every failure is reported, and a code stands only on a failure", async () => {
  const explanation = await verifierFor().explain(tamper(await mint({ exp: NOW - 999, aud: "other" })), {
    scopes: ["a"],
  });
  expect(failures(explanation).map(({ code }) => code)).toEqual([
    "signature_invalid",
    "token_expired",
    "audience_mismatch",
    "scope_missing",
  ]);
  expect(failures(explanation)[2]).toMatchObject({ name: "aud", expected: "api", actual: "other" });
  expect(explanation.checks.filter((check) => check.ok === "code" in check)).toEqual([]);
  expect(JSON.stringify(explanation)).not.toContain(SECRET);
});

test.each([
  ["trailing slash", () => mint({ iss: `${ISSUER.issuer}/` })],
  ["milliseconds", () => mint({ exp: NOW * 1000 })],
  ["milliseconds", () => mint({ iat: NOW * 1000 })],
  ["clock skew", () => mint({ nbf: NOW + 90 })],
  ["like a duration", () => mint({ exp: 3600 })],
  ["ID token", () => mint({ aud: "client", nonce: "n" })],
  ["encrypted token", () => JWE],
  ["opaque token", () => "ya29.a0AfH6SMB"],
  ["placeholder", () => "Bearer undefined"],
  ["Microsoft Graph", () => mint({ aud: "00000003-0000-0000-c000-000000000000" })],
])("hint: %s", async (words, token) => {
  const { checks } = await verifierFor().explain(await token());
  expect(checks.flatMap(({ hint }) => hint ?? [])).toEqual([expect.stringContaining(words)]);
});

test("hint: a secret that is really base64", async () => {
  const secret = btoa(SECRET);
  const explanation = await verifierFor({ secret }).explain(await mint());
  expect(failures(explanation)).toMatchObject([
    { code: "signature_invalid", hint: expect.stringContaining('"secretEncoding": "base64"') },
  ]);
  expect(failures(await verifierFor({ secret }).explain(tamper(await mint())))[0].hint).not.toContain("secretEncoding");
});

test("a path gets the gate's own decision", async () => {
  const verifier = verifierFor({}, POLICY);
  for (const { target, init, expected, needs } of TABLE.filter(
    ({ init }) => init.token && !init.token.startsWith('"'),
  )) {
    if (needs === "headers") continue;
    const { route } = await verifier.explain(init.token, { method: init.method, path: target });
    expect([target, route.code, route.decision === "refuse"]).toEqual(
      typeof expected === "string" || Array.isArray(expected)
        ? [target, [expected].flat()[0], true]
        : [target, undefined, false],
    );
  }
});

onPlatforms((platform) => {
  test("POST /explain names the key, its source and age, and the route", async () => {
    const clock = createClock();
    const { kit, entry, jwksUri } = await startProvider(clock);
    const app = await platform.deploy(
      { issuers: [entry], adminKey: "admin", routes: [{ path: "/a/*", scopes: ["a"] }] },
      { clock },
    );
    const token = await kit.token();
    await app.request("/verify", { token });
    clock.advance(42);
    expect((await app.request("/explain", { json: { token } })).status).toBe(401);
    expect(
      (await app.request("/explain", { token: "admin", json: { token, method: "PUT", path: "/a/b" } })).json,
    ).toMatchObject({
      valid: false,
      key: { kid: expect.any(String), source: "provider", url: jwksUri, age: 42 },
      route: { rules: [{ index: 0, path: "/a/*", auth: "required" }], decision: "refuse", code: "scope_missing" },
    });
  });
});

test("explain and verify always agree", { timeout: 3_600_000 }, async () => {
  const ec = keyPair("P-256");
  const issuers = [
    { ...ISSUER, maxAge: 500, claims: { ".sub": { exists: true } } },
    { issuer: "b", audience: ["api"], keys: { ...ec.jwk, kid: "k" }, typ: "JWT" },
  ];
  const verifier = verifierFor({}, { issuers });
  const seldom = (...values) => fc.oneof({ weight: 5, arbitrary: fc.constant(values[0]) }, fc.constantFrom(...values));
  const cases = fc.record({
    claims: fc.record({
      iss: fc.constantFrom(ISSUER.issuer, ISSUER.issuer, "b", "b", undefined),
      aud: seldom("api", ["api"], "x", undefined),
      sub: seldom("a", undefined, "urn:jotgate:device:d"),
      exp: seldom(CLAIMS.exp, NOW - 30, NOW - 29, undefined),
      iat: seldom(NOW, NOW - 531, NOW + 31, undefined),
      scope: seldom("a", "b"),
    }),
    header: seldom({}, { crit: ["x"] }, { kid: "other" }, { kid: 1 }, { typ: "x" }),
    wrongKey: seldom(false, true),
    damage: seldom(
      (token) => token,
      tamper,
      (token) => token.slice(5),
      (token) => `${token}.a.b`,
      (token) => `Bearer ${token}`,
    ),
    expectation: fc.constantFrom(undefined, { scopes: ["a"] }, { claims: { ".scope": "a" } }),
  });
  const seen = new Set();
  const property = fc.asyncProperty(cases, async ({ claims, header, wrongKey, damage, expectation }) => {
    const key = (claims.iss === "b") !== wrongKey ? { key: ec.pem } : { secret: SECRET };
    const token = damage(await sign(claims, { ...key, header }));
    const code = await verdict(verifier.verify(token, expectation));
    const explanation = await verifier.explain(token, expectation);
    seen.add(code);
    expect([explanation.valid, failures(explanation)[0]?.code ?? "ok"]).toEqual([code === "ok", code]);
  });
  await fc.assert(property, propertyOptions(2000));
  expect(seen.size).toBeGreaterThanOrEqual(12);
});
