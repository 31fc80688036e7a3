import { randomUUID } from "node:crypto";
import { createVerifier } from "jotgate";
import { createTestIssuer } from "jotgate/testing";
import { expect, test } from "vitest";
import { createBrowser, startOidc } from "../../support/oidc.js";
import { onPlatforms } from "../../support/platforms.js";
import { holdAnswers, startProvider } from "../../support/provider.js";
import { ADMIN, createClock, ISSUER, JWE, mint, thrownBy, verdict, verifierFor } from "../../support/tokens.js";

const introspection = { clientId: "app", clientSecret: "secret" };
const judging =
  (app) =>
  async (token, path = "/") =>
    (await app.request(`/auth/envoy${path}`, { token })).headers["x-jotgate-error"] ?? "ok";

onPlatforms((platform) => {
  async function setUp(entry, config, deployment) {
    const clock = createClock();
    const provider = await startProvider(clock);
    const issuers = [{ name: "opaque", issuer: provider.issuer, audience: "api", introspection, ...entry }, ISSUER];
    const app = await platform.deploy({ issuers, ...config }, { clock, ...deployment });
    const calls = () => provider.hits.filter((path) => path.endsWith("/introspect")).length;
    return { app, clock, provider, kit: provider.kit, calls, judge: judging(app) };
  }

  test.each(["https://api.test", false])(
    "with audience %s, a real provider's token passes until ttl after its revocation, and no refresh token does",
    async (audience) => {
      const features = {
        introspection: { enabled: true, allowedPolicy: () => true },
        revocation: { enabled: true, allowedPolicy: () => true },
      };
      const provider = await startOidc({ features, resourceServer: { accessTokenFormat: "opaque" } });
      const { access_token, refresh_token } = await createBrowser().signIn(provider);
      const clock = Object.assign(createClock(), { ms: Date.now() });
      const config = { issuers: [{ issuer: provider.url, audience, introspection: { ...introspection, ttl: 20 } }] };
      const judge = judging(await platform.deploy(config, { clock }));
      expect([await judge(access_token), await judge(refresh_token)]).toEqual([
        "ok",
        audience ? "audience_mismatch" : "claim_invalid",
      ]);
      await provider.call("/token/revocation", { token: access_token });
      clock.advance(19);
      expect(await judge(access_token)).toBe("ok");
      clock.advance(1);
      expect(await judge(access_token)).toBe("token_inactive");
    },
  );

  test("an answer meets a JWT's checks at every use, and is not kept past its exp", async () => {
    const routes = [{ path: "/admin", scopes: ["admin"] }];
    const { kit, judge, clock, calls } = await setUp({ claims: { ".team": "a" }, typ: "at+jwt" }, { routes });
    const cases = [
      [{}, "ok"],
      [{ token_type: undefined }, "ok"],
      [{ aud: "other" }, "audience_mismatch"],
      [{ nbf: clock.now() }, "token_not_yet_valid"],
      ...[
        { team: "b" },
        { iss: "other" },
        { exp: undefined },
        { token_type: "N_A" },
        { token_use: "refresh_token" },
        { typ: "Offline" },
      ].map((claims) => [claims, "claim_invalid"]),
    ];
    for (const [claims, code] of cases) {
      const token = kit.opaqueToken({ team: "a", ...claims });
      expect([claims, await judge(token), await judge(token)]).toEqual([claims, code, code]);
    }
    const short = kit.opaqueToken({ team: "a" }, { expiresIn: 5 });
    expect([await judge(short), await judge(short, "/admin"), calls()]).toEqual([
      "ok",
      "scope_missing",
      cases.length + 1,
    ]);
    clock.advance(5);
    expect(await judge(short)).toBe("token_inactive");
  });

  test("nothing that may be another issuer's JWT is sent", async () => {
    const { judge, provider, kit } = await setUp();
    const jwt = await mint({ iss: "other" });
    for (const token of [jwt, jwt.slice(0, 70), `"${jwt}"`, JWE, "a".repeat(4097)])
      expect(await judge(token)).not.toBe("ok");
    expect([await judge(await mint()), [...provider.hits], await judge(await kit.token())]).toEqual(["ok", [], "ok"]);
  });

  test("concurrent requests share one call, and an outage is a 503", async () => {
    const { judge, provider, kit, calls, clock } = await setUp();
    const token = kit.opaqueToken();
    const release = holdAnswers(provider);
    const waiting = Promise.all(Array.from({ length: 20 }, () => judge(token)));
    setTimeout(release, 100);
    expect([new Set(await waiting), calls()]).toEqual([new Set(["ok"]), 1]);
    clock.advance(60);
    const answers = [
      [500, "{}"],
      [401, "{}"],
      [302, ""],
      [200, "<html>"],
      [200, '{"active":"true"}'],
    ];
    for (const [status, body] of answers) {
      provider.respond = (_, response) => response.writeHead(status, { location: "/elsewhere" }).end(body);
      expect(await judge(token)).toBe("introspection_unavailable");
    }
    expect(provider.hits).not.toContain("/elsewhere");
  });

  test("junk causes a bounded number of calls, and ends no session", async () => {
    const { judge, kit, calls, clock } = await setUp({ introspection: { ...introspection, ttl: 0 } });
    const good = Array.from({ length: 130 }, () => kit.opaqueToken());
    expect(new Set(await Promise.all(good.map((token) => judge(token))))).toEqual(new Set(["ok"]));
    const junk = await Promise.all(Array.from({ length: 150 }, () => judge(randomUUID())));
    expect([new Set(junk), calls(), await judge(good[0])]).toEqual([
      new Set(["token_inactive", "introspection_unavailable"]),
      230,
      "ok",
    ]);
    clock.advance(1);
    expect(await judge(kit.opaqueToken())).toBe("ok");
  });

  test("our own revocations reach a kept answer at once", async () => {
    const { app, judge, kit } = await setUp(
      { logoutAudience: "api" },
      { revocation: true, adminKey: ADMIN },
      { log: randomUUID() },
    );
    const tokens = [{ jti: "a" }, { jti: "b" }, { sub: "c" }, {}].map((claims) => kit.opaqueToken(claims));
    await Promise.all(tokens.map((token) => judge(token)));
    kit.revoke(tokens[0]);
    await app.request("/revocations", {
      token: ADMIN,
      json: { entries: [{ token: tokens[0] }, { issuer: "opaque", jti: "b" }, { issuer: "opaque", sub: "c" }] },
    });
    expect(await Promise.all(tokens.map((token) => judge(token)))).toEqual([
      "token_revoked",
      "token_revoked",
      "token_revoked",
      "ok",
    ]);
    expect((await app.request("/backchannel-logout", { body: `logout_token=${tokens[3]}` })).json.code).toBe(
      "token_malformed",
    );
  });
});

test("an inactive token is asked about once, and explain shows the step", async () => {
  const kit = createTestIssuer();
  const verifier = createVerifier(kit.fullConfig, { fetch: kit.fetch });
  expect([await verdict(verifier.verify("junk")), await verdict(verifier.verify("junk")), kit.requests.length]).toEqual(
    ["token_inactive", "token_inactive", 2],
  );
  expect((await verifier.explain("junk")).checks.at(-1)).toMatchObject({
    name: "introspection",
    code: "token_inactive",
  });
  const { valid, checks } = await verifier.explain(kit.opaqueToken({ aud: "other" }));
  expect([valid, checks.filter(({ ok }) => !ok)]).toMatchObject([false, [{ name: "aud" }]]);
});

test("a token that has turned inactive counts as junk again", async () => {
  const kit = createTestIssuer();
  const [entry] = kit.fullConfig.issuers;
  const verifier = verifierFor(
    {},
    { issuers: [{ ...entry, introspection: { ...introspection, ttl: 0 } }] },
    { fetch: kit.fetch },
  );
  const token = kit.opaqueToken();
  await verdict(verifier.verify(token));
  kit.revoke(token);
  for (let count = 0; count < 101; count++) await verdict(verifier.verify(token));
  expect(await verdict(verifier.verify(token))).toBe("introspection_unavailable");
});

test("an entry needs an https endpoint but no keys, and only one may ask", () => {
  const entry = { issuer: "opaque", secret: undefined, introspection: { ...introspection, url: "https://idp.test/i" } };
  verifierFor(entry);
  const messageOf = (...parameters) => thrownBy(() => verifierFor(...parameters)).message;
  expect(messageOf({ ...entry, introspection })).toContain("introspection.url: is required");
  expect(messageOf({ ...entry, introspection: { ...introspection, url: "http://idp.test/i" } })).toContain(
    "must be an https URL",
  );
  expect(
    messageOf(
      {},
      {
        issuers: [
          { ...ISSUER, ...entry },
          { ...ISSUER, introspection },
        ],
      },
    ),
  ).toContain("only one issuer");
});
