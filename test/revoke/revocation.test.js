import { randomUUID } from "node:crypto";
import { createGate, decode, memoryRevocations } from "jotgate";
import { createAuthorizer, createEdgeHandler } from "jotgate/lambda";
import { expect, test } from "vitest";
import { NODE_APPS } from "../support/apps.js";
import { AUTHORIZER_EVENTS, edgeEvent } from "../support/events.js";
import { send } from "../support/http.js";
import { onPlatforms } from "../support/platforms.js";
import {
  ADMIN,
  createClock,
  ISSUER,
  keyPair,
  mint,
  NOW,
  SECRET,
  tamper,
  thrownBy,
  verdict,
  verifierFor,
  warningsOf,
} from "../support/tokens.js";
import { startFleet } from "./fleet.js";

const OTHER = { ...ISSUER, name: "other", issuer: "https://other.test" };
const signing = { issuer: "us", audience: "api", secret: SECRET, device: true };
const P256_ORDER = 0xffffffff00000000ffffffffffffffffbce6faada7179e84f3b9cac2fc632551n;

function secondSignature(token) {
  const [input, signature] = token.split(/\.(?=[^.]*$)/);
  const hex = Buffer.from(signature, "base64url").toString("hex");
  const flipped = (P256_ORDER - BigInt(`0x${hex.slice(64)}`)).toString(16).padStart(64, "0");
  return `${input}.${Buffer.from(hex.slice(0, 64) + flipped, "hex").toString("base64url")}`;
}

onPlatforms((platform) => {
  const setUp = (config) => startFleet(platform, config);

  test("50 writers at once lose nothing, and a new instance refuses all 50 tokens", async () => {
    const { deploy } = await setUp();
    const tokens = await Promise.all(Array.from({ length: 51 }, (_, jti) => mint({ jti })));
    const writers = await Promise.all(tokens.slice(1).map(() => deploy()));
    expect(await Promise.all(writers.map((app, at) => app.revoke({ token: tokens[at] })))).toEqual(
      Array(50).fill({ revoked: 1 }),
    );
    expect(await (await deploy()).judgeAll(...tokens)).toEqual([...Array(50).fill("token_revoked"), "ok"]);
  });

  test.each([
    [{ jti: "j" }, [{ jti: "j" }], [{ jti: "J" }, { sid: "j" }, {}]],
    [{ jti: 7 }, [{ jti: "7" }, { jti: 7 }], [{ jti: 70 }]],
    [{ sid: "s" }, [{ sid: "s" }, { sid: "s", iat: NOW + 20 }], [{ sid: "t" }, {}]],
    [
      { sub: "alice" },
      [{}, { sid: "s" }, { iat: undefined }, { iat: NOW + 9, auth_time: NOW }],
      [{ iat: NOW + 1 }, { sub: "bob" }],
    ],
    [{ sub: "alice", before: "2027-01-15T08:59:00+01:00" }, [{ iat: NOW - 60 }], [{ iat: NOW - 59 }]],
  ])("%j ends %j, and not %j nor another issuer's, until it is lifted", async (entry, ended, others) => {
    const { app } = await setUp({ issuers: [{ ...ISSUER, name: "ours" }, OTHER] });
    const [refused, kept] = await Promise.all(
      [ended, [...others, { ...ended[0], iss: OTHER.issuer }]].map((all) =>
        Promise.all(all.map((claims) => mint(claims))),
      ),
    );
    const allOk = [...refused, ...kept].map(() => "ok");
    expect(await app.judgeAll(...refused, ...kept)).toEqual(allOk);
    await app.revoke({ issuer: "ours", ...entry });
    expect(await app.judgeAll(...refused, ...kept)).toEqual([
      ...refused.map(() => "token_revoked"),
      ...kept.map(() => "ok"),
    ]);
    expect([await app.lift({ issuer: "ours", ...entry }), await app.lift({ issuer: "ours", ...entry })]).toEqual([
      { lifted: 1 },
      { lifted: 0 },
    ]);
    expect(await app.judgeAll(...refused, ...kept)).toEqual(allOk);
  });

  test("a token with no jti is revoked under every spelling, and a key also where its kid is left out", async () => {
    const [leaked, good] = [keyPair("P-256"), keyPair("P-256", "other")];
    const keys = [
      { ...leaked.jwk, kid: "leaked" },
      { ...good.jwk, kid: "good" },
    ];
    const { app, clock } = await setUp({ issuers: [{ ...ISSUER, secret: undefined, keys }] });
    const [token, next] = await Promise.all([0, 1].map((n) => mint({ n }, { key: good.pem, kid: "good" })));
    const spellings = [token, `${token}==`, secondSignature(token)];
    expect(await app.judgeAll(...spellings)).toEqual(["ok", "ok", "ok"]);
    await app.revoke({ token });
    expect(await app.judgeAll(...spellings, next)).toEqual(["token_revoked", "token_revoked", "token_revoked", "ok"]);

    await app.revoke({ kid: "leaked" });
    clock.advance(1e7);
    await app.schedule();
    const late = { iat: NOW + 1e7, exp: NOW + 1e7 + 60 };
    const forged = await Promise.all(
      [{ key: leaked.pem, kid: "leaked" }, { key: leaked.pem }, { key: good.pem }].map((key) => mint(late, key)),
    );
    expect(await app.judgeAll(...forged)).toEqual(["token_revoked", "token_revoked", "ok"]);
  });

  test("a warm request reads nothing, a busy instance follows within sync, and an idle one catches up first", async () => {
    const { app, deploy, clock } = await setUp();
    const [busy, idle, token] = [await deploy(), await deploy(), await mint()];
    await Promise.all([busy.judge(token), idle.judge(token)]);
    await app.revoke({ token });
    const { logCalls } = await busy.state();
    clock.advance(8);
    expect([await busy.judge(token), await busy.judge(await mint({ n: 1 })), (await busy.state()).logCalls]).toEqual([
      "ok",
      "ok",
      logCalls,
    ]);
    clock.advance(1);
    await busy.judge(token);
    await expect.poll(() => busy.judge(token)).toBe("token_revoked");
    clock.advance(51);
    expect(await idle.judge(token)).toBe("token_revoked");
  });

  test("a log that fails or stalls is ridden out until maxLag, and is then a 503 until it is back", async () => {
    const { app, deploy, clock } = await setUp();
    const [stalled, token] = [await deploy(), await mint()];
    await Promise.all([app.judge(token), stalled.judge(token)]);
    await Promise.all([app.breakLog("down"), stalled.breakLog("hang")]);
    clock.advance(59);
    expect([await app.judge(token), await stalled.judge(token)]).toEqual(["ok", "ok"]);
    clock.advance(1);
    expect((await app.request("/verify", { token })).json).toMatchObject({
      status: 503,
      code: "revocations_unavailable",
    });
    expect([await app.revoke({ token }), await app.status()]).toMatchObject([
      { status: 503 },
      { lag: 60, lastError: expect.any(String) },
    ]);
    await app.breakLog(undefined);
    clock.advance(20);
    expect(await app.judge(token)).toBe("ok");
  });

  test('with "allow" the last list serves, and the log says so once for each failed read', async () => {
    const { app, clock } = await setUp({ revocation: { onFailure: "allow" } });
    const [revoked, good] = [await mint(), await mint({ sub: "bob" })];
    await app.revoke({ sub: "alice" });
    await app.breakLog("down");
    clock.advance(100);
    expect([await app.judge(revoked), await app.judge(good), await app.judge(good)]).toEqual([
      "token_revoked",
      "ok",
      "ok",
    ]);
    expect((await app.state()).logs.filter(({ event }) => event === "revocations_stale")).toMatchObject([{ lag: 100 }]);
  });

  test("a token that could outlive its revocation is refused by name, and entries lapse only after the rest", async () => {
    const { app, clock } = await setUp({
      revocation: { maxLifetime: "1h" },
      issuers: [{ ...ISSUER, requireExp: false }],
    });
    for (const claims of [
      { exp: NOW + 3601 },
      { iat: NOW - 1 },
      { iat: undefined, exp: NOW + 3601 },
      { exp: undefined },
    ]) {
      const { json } = await app.request("/verify", { token: await mint(claims) });
      expect(json).toMatchObject({ code: "claim_invalid", detail: expect.stringContaining("revocation.maxLifetime") });
    }
    const [latest, paused] = [await mint({ jti: "j", iat: NOW + 30, exp: NOW + 3630 }), await mint({ sid: "s" })];
    await app.revoke({ entries: [{ jti: "j" }, { sid: "s", expiresAt: NOW + 5 }] });
    expect([await app.judge(paused), await app.status()]).toMatchObject([
      "token_revoked",
      {
        count: 2,
        lag: 0,
        entries: [{ issuer: ISSUER.issuer, sid: "s", expiresAt: NOW + 5, revokedAt: NOW }, { jti: "j" }],
      },
    ]);
    clock.advance(5);
    expect(await app.judge(paused)).toBe("ok");
    clock.advance(3654);
    await app.schedule();
    expect(await app.judge(latest)).toBe("token_revoked");
    clock.advance(400);
    await app.schedule();
    clock.ms = NOW * 1000;
    expect(await app.status()).toMatchObject({ count: 0, entries: [] });
  });

  test("a bad entry refuses its whole list, by name", async () => {
    const { app } = await setUp({ issuers: [ISSUER, OTHER] });
    const issuer = "other";
    const token = await mint();
    const cases = [
      [{}, "[1]: needs exactly one"],
      [{ issuer, jti: "a", sub: "a" }, "[1]: needs exactly one"],
      [{ sub: "a" }, "[1].issuer: is required"],
      [{ issuer: "nobody", sub: "a" }, "[1].issuer: is not one of the config"],
      [{ issuer, subject: "a" }, "[1].subject: is unknown"],
      [{ issuer, sub: "" }, "[1].sub"],
      [{ issuer, sub: "a".repeat(513) }, "[1].sub: must have at most 512"],
      [{ issuer, jti: token }, "[1].jti: is a whole token"],
      ...[NOW * 1000, 3600, "2027-02-30T00:00Z", "2027-01-15T08:00"].map((before) => [
        { issuer, sub: "a", before },
        "[1].before: must be seconds",
      ]),
      [{ issuer, sub: "a", expiresAt: NOW }, "[1].expiresAt: is in the past"],
      [{ issuer, kid: "a", before: NOW }, "[1]: has a kid"],
      [{ token, issuer }, "[1]: has a token"],
      [{ token: tamper(token) }, "[1].token: The signature"],
    ];
    for (const [entry, words] of cases) {
      const answer = await app.revoke({ entries: [{ issuer, sub: "good" }, entry] });
      expect(answer).toMatchObject({ status: 400, detail: expect.stringContaining(`request.entries${words}`) });
      expect(answer.detail).not.toContain(token.slice(40, 80));
    }
    const many = (length) => ({
      entries: Array.from({ length }, (_, jti) => ({ issuer, jti, before: NOW, expiresAt: NOW + 9 })),
    });
    const refusals = [
      await app.revoke(many(1001)),
      (await app.request("/revocations?sub=a", { token: ADMIN })).json,
      (await app.request("/revocations", { json: { token }, token })).json,
    ];
    expect([refusals.map(({ status }) => status), (await app.status()).count]).toEqual([[400, 400, 401], 0]);
    expect([await app.revoke(many(1000)), (await app.status()).count]).toEqual([{ revoked: 1000 }, 1000]);
  });

  test.each(["token", "jti", "sid"])(
    "revoking a token of ours by its %s ends what was refreshed from it",
    async (kind) => {
      const { app } = await setUp({ issuers: [], signing });
      const issue = async () =>
        (await app.request("/token", { token: ADMIN, json: { claims: { sub: "a" } } })).json.access_token;
      const refresh = async (token) => (await app.request("/token/refresh", { json: { token } })).json;
      const [first, other] = [await issue(), await issue()];
      const second = (await refresh(first)).access_token;
      const third = (await refresh(second)).access_token;
      const claims = [first, second, third].map((token) => decode(token).payload);
      expect(["jti", "sid"].map((name) => new Set(claims.map((each) => each[name])).size)).toEqual([3, 1]);
      await app.revoke({ [kind]: kind === "token" ? second : claims[1][kind] });
      expect([...(await app.judgeAll(second, third, other)), (await refresh(third)).code]).toEqual([
        "token_revoked",
        "token_revoked",
        "ok",
        "token_revoked",
      ]);
    },
  );

  test("so does revoking one that has no jti, also once it has expired", async () => {
    const { app, clock } = await setUp({ issuers: [], signing });
    const old = await mint({ iss: "us", orig_iat: NOW });
    clock.advance(3000);
    const { access_token } = (await app.request("/token/refresh", { json: { token: old } })).json;
    clock.advance(1000);
    await app.revoke({ token: old });
    expect(await app.judge(access_token)).toBe("token_revoked");
  });

  test("forward-auth, the proxy, the middleware and explain all refuse", async () => {
    const { app, deploy } = await setUp();
    const token = await mint();
    await app.revoke({ token });
    const answers = [await app.request("/auth/envoy/a", { token })];
    if (platform.isWorkers)
      for (const front of ["hono4", "gate with context"])
        answers.push(await (await deploy({ front })).request("/", { token }));
    const JOTGATE_CONFIG = JSON.stringify({
      issuers: [ISSUER],
      revocation: true,
      proxy: { origin: "http://127.0.0.1:1" },
    });
    answers.push(await (await deploy({ env: { JOTGATE_CONFIG } })).request("/", { token }));
    for (const { json } of answers) expect(json).toMatchObject({ status: 401, code: "token_revoked" });
    const { json } = await app.request("/explain", { token: ADMIN, json: { token, path: "/" } });
    expect([json.checks.at(-1), json.route.code]).toMatchObject([
      { name: "revocation", code: "token_revoked" },
      "token_revoked",
    ]);
  });

  test("with no log it is config_invalid, and while it is off the log is never called", async () => {
    const config = { issuers: [ISSUER], adminKey: ADMIN };
    const bare = await platform.deploy({ ...config, revocation: true }, { env: { JOTGATE_TABLE: "" } });
    expect((await bare.request("/health")).json).toMatchObject({
      code: "config_invalid",
      detail: expect.stringContaining("needs a log"),
    });
    const off = await platform.deploy(config, { log: randomUUID() });
    await off.schedule();
    const statuses = [
      await off.request("/verify", { token: await mint() }),
      await off.request("/revocations", { token: ADMIN }),
    ].map(({ status }) => status);
    expect([statuses, (await off.state()).logCalls]).toEqual([[200, 404], 0]);
  });
});

test("verifier.revoke reaches every front that shares its log", async () => {
  const [config, token] = [{ issuers: [ISSUER] }, await mint()];
  const options = { now: createClock().now, env: {}, log() {}, revocations: memoryRevocations() };
  const verifier = verifierFor({}, {}, options);
  await verifier.revoke({ token: `Bearer ${token}` });
  expect(await verdict(verifier.verify(token))).toBe("token_revoked");
  expect(
    (
      await createGate(config, options).check(
        new Request("https://a.test", { headers: { authorization: `Bearer ${token}` } }),
      )
    ).error.code,
  ).toBe("token_revoked");
  expect((await createEdgeHandler(config, options)(edgeEvent("/", { token }))).status).toBe("401");
  await expect(createAuthorizer(config, options)(AUTHORIZER_EVENTS["REST TOKEN"]("/", { token }))).rejects.toThrow(
    "Unauthorized",
  );
  for (const startApp of Object.values(NODE_APPS)) {
    const { url, close } = await startApp(config, options);
    expect((await send(url, "/", { token }).finally(close)).json.code).toBe("token_revoked");
  }
});

test("a name covers its issuer's other spellings but no other realm, within a bound, and survives a renaming", async () => {
  const revocations = memoryRevocations();
  const realms = { preset: "keycloak", url: "https://sso.test", realm: [..."abcdefghijk"], audience: "api" };
  const verifier = verifierFor(
    {},
    { issuers: [realms, { preset: "google", audience: "api", email: "a@b.test" }] },
    { revocations },
  );
  const names = ["https://sso.test/realms/a", "https://accounts.google.com"];
  await verifier.revoke({ entries: names.map((issuer) => ({ issuer, sub: "alice" })) });
  const judge = async (iss) =>
    verdict(verifierFor({ name: "new", issuer: iss }, {}, { revocations }).verify(await mint({ iss })));
  expect(await Promise.all([...names, "accounts.google.com", "https://sso.test/realms/b"].map(judge))).toEqual([
    "token_revoked",
    "token_revoked",
    "token_revoked",
    "ok",
  ]);
  const forAllRealms = verifierFor({}, { issuers: [realms] }, { revocations });
  expect(await verdict(forAllRealms.revoke({ entries: Array(1000).fill({ sub: "a" }) }))).toBe("too_large");
});

test("settings that cannot work are refused, and doubtful ones draw a warning", async () => {
  const revocations = memoryRevocations();
  expect(await verdict(verifierFor().revoke({ sub: "a" }))).toBe("config_invalid");
  expect(thrownBy(() => verifierFor({}, { revocation: { sync: 61, maxLag: 60 } }, { revocations })).message).toContain(
    "sync",
  );
  expect(thrownBy(() => verifierFor({}, {}, { revocations: memoryRevocations })).message).toContain("must be a log");
  expect(warningsOf({ issuers: [{ ...ISSUER, logoutAudience: "a" }] })).toMatchObject([
    { place: "config.issuers[0].logoutAudience" },
  ]);
  const places = [];
  const config = { signing, revocation: { maxLifetime: 60, sync: 10_000 } };
  verifierFor({ requireExp: false }, config, { revocations, log: ({ place }) => places.push(place) });
  expect(places).toEqual(
    ["signing.expiresIn", "issuers[0].requireExp", "revocation.sync"].map((place) => `config.${place}`),
  );
});
