// No change of config lifts a revocation in silence.
import { memoryRevocations } from "jotgate";
import { expect, test } from "vitest";
import { onPlatforms } from "../support/platforms.js";
import { startProvider } from "../support/provider.js";
import { ADMIN, createClock, ISSUER, keyPair, mint, NOW, SECRET, verdict, verifierFor } from "../support/tokens.js";
import { startFleet } from "./fleet.js";

const ANY = { ...ISSUER, issuer: false };
const DAY = 86_400;
const withKid = (claims) => mint(claims, { secret: SECRET, kid: "k" });
const warningsAt = async (app) =>
  (await app.logged("config_warning")).map(({ place, detail }) => `${place}: ${detail}`);

onPlatforms((platform) => {
  test.each([
    ["any issuer to the exact one", ANY, ISSUER, {}],
    ["the exact issuer to any", ISSUER, ANY, { issuer: ISSUER.issuer }],
  ])("from %s, every entry holds, and can be lifted", async (_, before, after, whose) => {
    const { app, redeploy } = await startFleet(platform, { issuers: [before] });
    const entries = [{ jti: "j" }, { sid: "s" }, { sub: "bob" }, { kid: "k" }];
    await app.revoke({ entries });
    const changed = await redeploy({ issuers: [after] });
    const tokens = [mint({ jti: "j" }), mint({ sid: "s" }), mint({ sub: "bob" }), withKid(), mint()];
    expect(await changed.judgeAll(...tokens)).toEqual([...Array(4).fill("token_revoked"), "ok"]);
    expect(await changed.lift({ entries: entries.map((entry) => ({ ...entry, ...whose })) })).toEqual({ lifted: 4 });
    expect(await changed.judgeAll(...tokens)).toEqual(Array(5).fill("ok"));
  });

  test("an issuer that is named beside the catch-all keeps its own users, and a match draws a warning", async () => {
    const { app, redeploy } = await startFleet(platform, { issuers: [ANY] });
    await app.revoke({ sub: "bob" });
    const both = await redeploy({ issuers: [ISSUER, ANY] });
    const matches = async () => (await warningsAt(both)).filter((text) => text.includes("revoke it again"));
    expect([await both.judgeAll(mint(), mint({ sub: "bob", iss: "b" })), await matches()]).toEqual([
      ["ok", "token_revoked"],
      [],
    ]);
    expect([await both.judge(mint({ sub: "bob" })), (await matches()).length]).toEqual(["ok", 1]);
  });

  test("a key that was revoked long ago, for an issuer that has moved, is named until it is lifted", async () => {
    const named = { ...ISSUER, name: "sso" };
    const { app, redeploy, clock } = await startFleet(platform, { issuers: [named] });
    await app.revoke({ kid: "k" });
    await app.revoke({ entries: Array.from({ length: 30 }, (_, jti) => ({ jti })) });
    clock.advance(2 * DAY);
    const renamed = await redeploy({ issuers: [{ ...named, name: "other" }] });
    expect([(await renamed.status()).warnings, await warningsAt(renamed)]).toEqual([undefined, []]);

    const moved = await redeploy({ issuers: [{ ...named, issuer: "https://new.test" }] });
    expect(await moved.status()).toMatchObject({ entries: [{ kid: "k" }], warnings: [{ place: "config.issuers" }] });
    expect(await warningsAt(moved)).toEqual([expect.stringContaining('made for "sso", whose issuer is no longer')]);
    expect([
      await renamed.lift({ issuer: "none", kid: "k" }),
      await renamed.lift({ issuer: "sso", kid: "k" }),
    ]).toMatchObject([{ status: 400 }, { lifted: 1 }]);
    expect((await moved.status()).warnings).toBeUndefined();
  });

  const tenants = [1, 2].map((digit) => `0000000${digit}-0000-0000-0000-000000000000`);
  test.each([
    [
      "Firebase project",
      (projectIds) => [{ preset: "firebase", projectIds }],
      ["a", "b"],
      { iss: "https://securetoken.google.com/b", aud: "b", auth_time: NOW },
    ],
    [
      "Entra tenant",
      (tenantIds) => [{ preset: "entra", tenantIds, audience: "api" }],
      tenants,
      { iss: `https://login.microsoftonline.com/${tenants[1]}/v2.0`, tid: tenants[1], azp: "app" },
    ],
    [
      "entry with the same key URL",
      (names) => names.map((issuer) => ({ issuer, audience: "api" })),
      ["a", "b"],
      { iss: "b" },
    ],
  ])("a revoked key stays revoked for a new %s", async (_, entriesFor, names, claims) => {
    const { kit, jwksUri } = await startProvider(createClock(), { alg: "RS256" });
    const issuers = (count) => entriesFor(names.slice(0, count)).map((entry) => ({ ...entry, jwksUri }));
    const { app, redeploy } = await startFleet(platform, { issuers: issuers(1) });
    const token = await kit.token({ sub: "alice", ...claims });
    const { kid } = JSON.parse(Buffer.from(token.split(".")[0], "base64url"));
    expect(await (await redeploy({ issuers: issuers(2) })).judge(token)).toBe("ok");
    expect(await app.revoke({ kid })).toEqual({ revoked: 1 });
    expect(await (await redeploy({ issuers: issuers(2) })).judge(token)).toBe("token_revoked");
  });

  test("a user stays revoked at a second domain of their Auth0 tenant", async () => {
    const { kit, jwksUri } = await startProvider(createClock(), { alg: "RS256" });
    const issuers = (...domain) => [{ preset: "auth0", domain, audience: "api", jwksUri }];
    const { app, redeploy } = await startFleet(platform, { issuers: issuers("a.test") });
    await app.revoke({ sub: "alice" });
    const tokens = ["alice", "bob"].map((sub) => kit.token({ iss: "https://b.test/", sub }));
    const wider = await redeploy({ issuers: issuers("a.test", "b.test") });
    expect(await wider.judgeAll(...tokens)).toEqual(["token_revoked", "ok"]);
  });

  test("a token that its signer revoked is refused by a service that only verifies it, and the reverse", async () => {
    const signing = { issuer: "us", audience: "api", secret: SECRET };
    const { app, redeploy } = await startFleet(platform, { issuers: [], signing });
    const issue = async () => (await app.request("/token", { token: ADMIN, json: { claims: {} } })).json.access_token;
    const tokens = [await issue(), await issue(), await issue()];
    const verifying = await redeploy({ issuers: [signing], signing: undefined });
    await app.revoke({ token: tokens[0] });
    await verifying.revoke({ token: tokens[1] });
    await app.status();
    for (const instance of [app, verifying])
      expect(await instance.judgeAll(...tokens)).toEqual(["token_revoked", "token_revoked", "ok"]);
  });

  test.each([[NOW + 7200], [undefined]])("a token with exp %s stays revoked when maxAge is raised", async (exp) => {
    const aged = (maxAge) => ({ issuers: [{ ...ISSUER, maxAge, requireExp: false }] });
    const { app, redeploy, clock } = await startFleet(platform, aged(600));
    const token = await mint({ exp });
    await app.revoke({ token });
    clock.advance(1500);
    await app.schedule();
    expect(await (await redeploy(aged(7200))).judge(token)).toBe("token_revoked");
  });

  test.each([
    ["maxLifetime", { revocation: { maxLifetime: "1d" } }],
    ["leeway", { issuers: [{ ...ISSUER, leeway: 120 }] }],
  ])("raising %s is a warning for as long as an earlier token could outlive its entry", async (_, change) => {
    const { app, redeploy, clock } = await startFleet(platform, { revocation: { maxLifetime: "1h" } });
    await app.revoke({ sub: "alice" });
    const [raised, lowered] = [await redeploy(change), await redeploy({ revocation: { maxLifetime: 600 } })];
    await raised.revoke({ sub: "bob" });
    expect(await warningsAt(raised)).toEqual([expect.stringMatching(/maxLifetime: .* tokens of 3630 seconds/)]);
    expect([(await app.status()).warnings, (await lowered.status()).warnings]).toEqual([undefined, undefined]);
    clock.advance(DAY + 30);
    expect((await raised.status()).warnings).toBeUndefined();
  });
});

test.each([
  ["Entra", { preset: "entra", cloud: "external" }, "tenantIds", "token_revoked"],
  ["Keycloak", { preset: "keycloak", url: "https://sso.test" }, "realm", "ok"],
])(
  "under %s, where each tenant has its own key URL, a kid is revoked for those that share the keys",
  async (_, entry, list, code) => {
    const [a, b] = [1, 2].map((digit) => `0000000${digit}-0000-0000-0000-000000000000`);
    const { pem, jwk } = keyPair("RSA");
    const options = {
      revocations: memoryRevocations(),
      fetch: async () => Response.json({ keys: [{ ...jwk, kid: "k" }] }),
    };
    const verifierOf = (...names) =>
      verifierFor({}, { issuers: [{ ...entry, audience: "api", [list]: names }] }, options);
    const iss = entry.url ? `${entry.url}/realms/${b}` : `https://${b}.ciamlogin.com/${b}/v2.0`;
    const token = await mint({ iss, tid: b, azp: "app", typ: "Bearer" }, { key: pem, kid: "k" });
    await verifierOf(a).revoke({ kid: "k" });
    expect(await verdict(verifierOf(a, b).verify(token))).toBe(code);
  },
);
