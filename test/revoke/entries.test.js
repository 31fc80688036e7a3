// Entries that could miss the tokens that they are meant for.
import { expect, test } from "vitest";
import { onPlatforms } from "../support/platforms.js";
import { startProvider } from "../support/provider.js";
import { createClock, ISSUER, keyPair, mint, NOW, SECRET } from "../support/tokens.js";
import { startFleet } from "./fleet.js";

const DAY = 86_400;
const warned = (place, words) => ({ revoked: 1, warnings: [{ place, detail: expect.stringContaining(words) }] });

onPlatforms((platform) => {
  test("short tokens with no iat pass, and the issuer's first draws a warning whose cure works", async () => {
    const { app, redeploy } = await startFleet(platform);
    expect([await app.judge(mint()), await app.logged("config_warning")]).toEqual(["ok", []]);
    const undated = ["a", "b"].map((sub) => mint({ sub, iat: undefined }));
    expect(await app.judgeAll(...undated)).toEqual(["ok", "ok"]);
    expect(await app.logged("config_warning")).toMatchObject([
      { place: "config.issuers[0]", detail: expect.stringMatching(/no iat.*maxAge/) },
    ]);
    const cured = await redeploy({ issuers: [{ ...ISSUER, maxAge: "1h" }] });
    expect([await cured.judge(undated[0]), await cured.logged("config_warning")]).toEqual(["claim_invalid", []]);
  });

  test("a token that is dated ahead stays revoked by its jti, unless the entry was given an end or is lifted", async () => {
    const { app, clock } = await startFleet(platform);
    const late = { iat: NOW + 30 * DAY, exp: NOW + 30 * DAY + 600 };
    const tokens = ["open", "paused", "other"].map((jti) => mint({ jti, ...late }));
    await app.revoke({ entries: [{ jti: "open" }, { jti: "paused", expiresAt: NOW + DAY }] });
    await app.revoke({ jti: "open", expiresAt: NOW + 60 });
    clock.advance(30 * DAY);
    expect(await app.judgeAll(...tokens)).toEqual(["token_revoked", "ok", "ok"]);
    await app.schedule();
    expect([(await app.status()).count, await app.judgeAll(...tokens)]).toEqual([0, ["token_revoked", "ok", "ok"]]);
    expect([await app.lift({ jti: "open" }), await app.judge(tokens[0])]).toEqual([{ lifted: 1 }, "ok"]);
  });

  test("so does one of our own that is revoked whole", async () => {
    const signing = { issuer: "us", audience: "api", secret: SECRET };
    const { app, clock } = await startFleet(platform, { issuers: [], signing });
    const token = await mint({ iss: "us", jti: "j", iat: NOW + 3 * DAY, exp: NOW + 3 * DAY + 600 });
    await app.revoke({ token });
    clock.advance(3 * DAY);
    expect(await app.judge(token)).toBe("token_revoked");
  });

  test("a user's name that was taken for an opaque token is written, with a warning that does not quote it", async () => {
    const provider = await startProvider(createClock());
    const { app } = await startFleet(platform, { issuers: provider.kit.fullConfig.issuers });
    const token = provider.kit.opaqueToken({ sub: "alice" });
    expect([await app.revoke({ token }), await app.judge(token)]).toEqual([{ revoked: 1 }, "token_revoked"]);
    expect(await app.revoke({ token: "alice" })).toEqual(warned("request.token", "does not know. If it is a user"));
    provider.respond = (_, response) => response.writeHead(500).end();
    expect(await app.revoke({ token: "bob" })).toEqual(warned("request.token", "could not be asked"));
    const logged = await app.logged("revocation_doubtful");
    expect([(await app.status()).count, logged.length, /alice|bob/.test(JSON.stringify(logged))]).toEqual([
      3,
      2,
      false,
    ]);
  });

  test("a kid that no key has is written, with a warning", async () => {
    const keys = [{ ...keyPair("P-256").jwk, kid: "2026-11" }];
    const down = { issuer: "down", audience: "api", jwksUri: "http://127.0.0.1:1/keys" };
    const { app } = await startFleet(platform, { issuers: [{ issuer: "up", audience: "api", keys }, down] });
    expect([
      await app.revoke({ issuer: "up", kid: "2026-11" }),
      await app.revoke({ entries: [{ issuer: "up", kid: "2026_11" }] }),
      await app.revoke({ issuer: "down", kid: "k" }),
      (await app.status()).count,
    ]).toEqual([
      { revoked: 1 },
      warned("request.entries[0].kid", "None of the issuer's keys"),
      warned("request.kid", "was not checked"),
      3,
    ]);
  });

  test("one project's iss names it alone, and a subject in all of them draws a warning", async () => {
    const { kit, jwksUri } = await startProvider(createClock(), { alg: "RS256" });
    const issuers = [{ preset: "firebase", name: "users", projectIds: ["a", "b"], jwksUri }];
    const { app } = await startFleet(platform, { issuers });
    const issOf = (project) => `https://securetoken.google.com/${project}`;
    const tokens = ["a", "b"].map((aud) => kit.token({ iss: issOf(aud), aud, sub: "1", auth_time: NOW }));
    expect(await app.revoke({ issuer: issOf("a"), sub: "1" })).toEqual({ revoked: 1 });
    expect(await app.judgeAll(...tokens)).toEqual(["token_revoked", "ok"]);
    expect(await app.revoke({ issuer: "users", sub: "1" })).toEqual(warned("request.sub", "in 2 projects"));
    expect(await app.judgeAll(...tokens)).toEqual(["token_revoked", "token_revoked"]);
    expect(await app.revoke({ jti: "j" })).toEqual({ revoked: 1 });
  });
});
