// Whose tokens a logout ends, and whose it leaves.
import { expect, test } from "vitest";
import { onPlatforms } from "../support/platforms.js";
import { startProvider } from "../support/provider.js";
import { createClock, ISSUER, mint, NOW, SECRET } from "../support/tokens.js";
import { LOGOUT, startFleet } from "./fleet.js";

const entry = { ...ISSUER, logoutAudience: "app" };
const [REVOKED, OK] = ["token_revoked", "ok"];

onPlatforms((platform) => {
  test("a revoked key vouches for no logout, and for no token that names another's jti", async () => {
    const { app, deploy } = await startFleet(platform, { issuers: [entry] });
    const signedBy = (kid, claims) => mint(claims, { secret: SECRET, kid });
    await app.revoke({ kid: "leaked" });
    const [other, victim] = [await deploy(), signedBy("good", { jti: "j" })];
    expect([
      await other.logOut(signedBy("leaked", LOGOUT)),
      await other.revoke({ token: await signedBy("leaked", { jti: "j" }) }),
      await other.judge(victim),
    ]).toMatchObject([{ status: 400, code: REVOKED }, { status: 400, detail: expect.stringContaining("key was") }, OK]);
    expect([await other.logOut(signedBy("good", LOGOUT)), await other.judge(victim)]).toEqual([{}, REVOKED]);
  });

  test("the next sign-in passes under the same sid, until its own logout or an admin's entry", async () => {
    const { app, clock } = await startFleet(platform, { issuers: [entry] });
    const session = (signedIn) => mint({ sid: "s", iat: NOW + 20, auth_time: signedIn && NOW + signedIn });
    const tokens = [session(undefined), session(-100), mint({ sid: "s", auth_time: NOW }), session(1), session(11)];
    const first = mint({ ...LOGOUT, sid: "s" });
    await app.logOut(first);
    expect([await app.judgeAll(...tokens), (await app.status()).count]).toEqual([
      [REVOKED, REVOKED, REVOKED, OK, OK],
      2,
    ]);
    clock.advance(10);
    await app.logOut(mint({ ...LOGOUT, sid: "s", iat: NOW + 10 }));
    await app.logOut(first);
    expect(await app.judgeAll(...tokens.slice(3))).toEqual([REVOKED, OK]);
    await app.revoke({ sid: "s", expiresAt: NOW + 60 });
    expect(await app.judge(tokens[4])).toBe(REVOKED);
    await app.logOut(first);
    expect(await app.judge(tokens[4])).toBe(REVOKED);
  });

  test("a logout at one domain of an Auth0 tenant holds at the other, also once the first is dropped", async () => {
    const { kit, jwksUri } = await startProvider(createClock(), { alg: "RS256" });
    const issuers = (...domain) => [{ preset: "auth0", domain, audience: "api", logoutAudience: "app", jwksUri }];
    const { app, redeploy } = await startFleet(platform, { issuers: issuers("a.test", "b.test") });
    expect(await app.logOut(kit.token({ ...LOGOUT, iss: "https://a.test/", sub: "alice", sid: "s" }))).toEqual({});
    const tokens = ["s", undefined, "t"].map((sid) => kit.token({ iss: "https://b.test/", sub: "alice", sid }));
    for (const instance of [app, await redeploy({ issuers: issuers("b.test") })])
      expect(await instance.judgeAll(...tokens)).toEqual([REVOKED, REVOKED, OK]);
  });

  test.each([[{}], [{ sid: "s" }]])("with any issuer, a logout of %j ends only its own issuer's", async (session) => {
    const { app } = await startFleet(platform, { issuers: [{ ...entry, issuer: false }] });
    const tokens = ["a", undefined, "b", "c"].map((iss) => mint({ iss, ...session }));
    await app.logOut(mint({ ...LOGOUT, iss: "a", ...session }));
    expect(await app.judgeAll(...tokens)).toEqual([REVOKED, REVOKED, OK, OK]);
    await app.logOut(mint({ ...LOGOUT, iss: "b", ...session }));
    expect(await app.judgeAll(...tokens)).toEqual([REVOKED, REVOKED, REVOKED, OK]);

    const everywhere = session.sid ? session : { sub: "alice" };
    await app.revoke(everywhere);
    await app.logOut(mint({ ...LOGOUT, iss: "a", ...session }));
    expect(await app.judgeAll(...tokens)).toEqual(Array(4).fill(REVOKED));
    await app.lift(everywhere);
    expect(await app.judgeAll(tokens[0], tokens[3])).toEqual([OK, OK]);
  });
});
