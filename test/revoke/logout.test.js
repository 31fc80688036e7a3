import { randomUUID } from "node:crypto";
import { memoryRevocations } from "jotgate";
import { createApp } from "jotgate/hono";
import { expect, test } from "vitest";
import { listenForTest } from "../support/http.js";
import { createBrowser, form, startOidc } from "../support/oidc.js";
import { onPlatforms } from "../support/platforms.js";
import { ADMIN, CLAIMS, createClock, ISSUER, mint, NOW, part, tamper } from "../support/tokens.js";
import { LOGOUT } from "./fleet.js";

const config = {
  adminKey: ADMIN,
  issuers: [
    { ...ISSUER, logoutAudience: "app" },
    { ...ISSUER, issuer: "other" },
  ],
  revocation: true,
};
const logoutToken = (claims) => mint({ ...LOGOUT, ...claims });

onPlatforms((platform) => {
  async function setUp() {
    const clock = createClock();
    const app = await platform.deploy(config, { clock, log: randomUUID() });
    const judge = async (claims) => (await app.request("/verify", { token: await mint(claims) })).status;
    const logOut = (logout_token) => app.request("/backchannel-logout", form({ logout_token, state: "ignored" }));
    return { app, clock, logOut, judgeAll: (...all) => Promise.all(all.map(judge)) };
  }

  test("a user signs out of a real provider: that session's token is refused, and their other one's is not", async () => {
    let app;
    const relay = await listenForTest(async (request, response) => {
      const { status, body } = await app.request(request.url, {
        headers: request.headers,
        body: Buffer.concat(await request.toArray()),
      });
      response.writeHead(status).end(body);
    });
    const provider = await startOidc({
      client: { backchannel_logout_uri: `${relay.url}/backchannel-logout`, backchannel_logout_session_required: true },
      features: { backchannelLogout: { enabled: true } },
      extraTokenClaims: (_, { sid }) => ({ sid }),
    });
    const issuers = [{ issuer: provider.url, audience: "https://api.test", logoutAudience: "app" }];
    const options = { realClock: true, log: randomUUID() };
    app = await platform.deploy({ issuers, revocation: true }, options);
    const [laptop, phone] = [createBrowser(), createBrowser()];
    const tokens = [await laptop.signIn(provider), await phone.signIn(provider)].map(
      ({ access_token }) => access_token,
    );
    const verdictsAt = (instance) =>
      Promise.all(tokens.map(async (token) => (await instance.request("/verify", { token })).json.code));

    expect(await verdictsAt(app)).toEqual([undefined, undefined]);
    await laptop.signOut(provider);
    for (const instance of [app, await platform.deploy({ issuers, revocation: true }, options)]) {
      expect(await verdictsAt(instance)).toEqual(["token_revoked", undefined]);
    }
  });

  test("a sid ends its session and the subject's earlier tokens with none; a sub alone ends them all", async () => {
    const { logOut, judgeAll } = await setUp();
    const tokens = [
      { sid: "a" },
      {},
      { sid: "b" },
      { iat: NOW + 1, auth_time: NOW },
      { sid: "c", iat: NOW + 1 },
      { sub: "bob" },
    ];
    expect(await logOut(await logoutToken({ sid: "a" }))).toMatchObject({
      status: 200,
      headers: { "cache-control": "no-store" },
    });
    expect(await judgeAll(...tokens)).toEqual([401, 401, 200, 200, 200, 200]);
    await logOut(await logoutToken());
    expect(await judgeAll(...tokens)).toEqual([401, 401, 401, 401, 200, 200]);
  });

  test("lifting a subject also lifts what a session's logout did to its tokens with no sid", async () => {
    const { app, logOut, judgeAll } = await setUp();
    await logOut(await logoutToken({ sid: "a" }));
    await app.request("/revocations", {
      method: "DELETE",
      token: ADMIN,
      json: { issuer: ISSUER.issuer, sub: "alice" },
    });
    expect(await judgeAll({}, { sid: "a" })).toEqual([200, 401]);
  });

  test("a replay ends nothing that began since", async () => {
    const { logOut, judgeAll, clock } = await setUp();
    const token = await logoutToken();
    await logOut(token);
    clock.advance(60);
    expect([(await logOut(token)).status, await judgeAll({}, { iat: NOW + 30 })]).toEqual([200, [401, 200]]);
  });

  test("what is no good logout token is a 400, and ends nothing", async () => {
    const { app, logOut, judgeAll } = await setUp();
    const faults = [
      [{ aud: "api" }, "audience_mismatch"],
      [{ iss: "other" }, "issuer_unknown"],
      [{ exp: NOW - 60 }, "token_expired"],
      [{ iat: NOW + 60 }, "token_not_yet_valid"],
      ...[
        { exp: undefined },
        { iat: undefined },
        { events: undefined },
        { events: { a: {} } },
        { nonce: "n" },
        { sub: undefined },
      ].map((claims) => [claims, "claim_invalid"]),
    ];
    for (const [claims, code] of faults)
      expect((await logOut(await logoutToken(claims))).json).toMatchObject({ status: 400, code });
    const good = await logoutToken();
    const others = [
      await logOut(tamper(good)),
      await logOut(""),
      await app.request("/backchannel-logout", { body: `logout_token=${good}&logout_token=${good}` }),
    ];
    expect([others.map(({ status }) => status), await judgeAll({})]).toEqual([[400, 400, 400], [200]]);
    await app.breakLog("down");
    expect((await logOut(good)).json).toMatchObject({ status: 400, code: "revocations_unavailable" });
  });
});

test("an unsigned logout token is refused even where unsigned tokens pass", async () => {
  const app = createApp(config, {
    now: createClock().now,
    log() {},
    revocations: memoryRevocations(),
    unsafeAcceptUnsigned: true,
  });
  const body = `logout_token=${part({ alg: "none" })}.${part({ ...CLAIMS, ...LOGOUT })}.`;
  expect((await (await app.request("/backchannel-logout", { method: "POST", body })).json()).code).toBe(
    "algorithm_refused",
  );
});
