// Renewal, logout and revocation.
import { createVerifier } from "jotgate";
import { describe, expect, test } from "vitest";
import { APP, groups, outcome, signInConfig } from "../../support/sign-in.js";
import { NOW } from "../../support/tokens.js";
import { signedIn, siteWith } from "../site.js";

const failing = () => new Response(null, { status: 500 });
const prompts = (provider) => provider.asked("authorize").map(({ prompt }) => prompt);
const logOut = (browser) => browser.step("/.jotgate/logout", { method: "POST" });

describe("renewal", () => {
  test("is a navigation's alone, and starts both clocks again", async () => {
    const { browser, provider, clock } = await signedIn();
    clock.advance(899);
    await browser.visit("/a");
    clock.advance(1);
    await browser.step("/a", { method: "POST" });
    expect(prompts(provider)).toEqual([]);
    const { json, url } = await browser.visit("/a?b=1");
    expect([json.payload.exp, url.href]).toEqual([NOW + 900 + 28_800, `${APP}/a?b=1`]);
    clock.advance(899);
    await browser.visit("/a");
    expect(prompts(provider)).toEqual(["none"]);
  });

  test.each([false, "false"])("is off with renew: %j", async (renew) => {
    const { browser, provider, clock } = await signedIn({ signIn: { renew } });
    clock.advance(20_000);
    expect([(await browser.visit("/a")).status, prompts(provider)]).toEqual([200, []]);
  });

  test.each([
    "login_required",
    "interaction_required",
    "consent_required",
    "account_selection_required",
    "access_denied",
  ])("%s ends the session, and asks again", async (error) => {
    const { browser, provider, clock } = await signedIn();
    provider.error = error;
    clock.advance(900);
    await browser.visit("/a");
    expect([prompts(provider), browser.names("session")]).toEqual([["none", undefined], []]);
  });

  test("on an optional route, a user who has left the provider goes on with no identity", async () => {
    const { browser, provider, clock } = siteWith({ routes: [{ path: "/*", auth: "optional" }] });
    await browser.visit("/.jotgate/login");
    provider.error = "login_required";
    clock.advance(900);
    const { status, json } = await browser.visit("/a");
    expect([status, json.payload]).toEqual([200, undefined]);
  });

  test("a user whom the entry no longer takes loses the session", async () => {
    const { browser, provider, clock } = siteWith({ issuer: { claims: { ".team": "a" } } });
    provider.user.team = "a";
    await browser.visit("/a");
    provider.user.team = "b";
    clock.advance(900);
    expect([outcome(await browser.visit("/a")), browser.names("session")]).toEqual([[403, "claim_refused"], []]);
  });

  test.each([
    ["discovery", { instead: { "openid-configuration": failing } }, 0],
    ["the sign-in page", { error: "temporarily_unavailable" }, 1],
    ["the token endpoint", { instead: { token: failing } }, 1],
    ["the client's secret", { secret: "changed" }, 1],
  ])("when %s fails the session stays, and renewal pauses", async (_, behaviour, trips) => {
    const { browser, provider, clock, logged } = await signedIn();
    Object.assign(provider, behaviour);
    clock.advance(900);
    for (const path of ["/a", "/b"]) expect((await browser.visit(path)).json.payload.exp).toBe(NOW + 28_800);
    expect([prompts(provider).length, logged("renewal_failed").length]).toEqual([trips, 1]);
    Object.assign(provider, {
      instead: {},
      error: undefined,
      secret: signInConfig(siteWith().provider).signIn.clients[0].clientSecret,
    });
    clock.advance(900);
    expect((await browser.visit("/a")).json.payload.exp).toBe(NOW + 1800 + 28_800);
  });

  test("a browser that never comes back from the provider is still signed in", async () => {
    const { browser, clock } = await signedIn();
    clock.advance(900);
    await browser.visit("/a", { until: "/authorize" });
    expect((await browser.step("/a")).status).toBe(200);
  });
});

describe("logout", () => {
  test("expires every cookie, and goes on to the provider", async () => {
    const { browser, provider } = await signedIn();
    await browser.step("/.jotgate/login");
    const { status, headers } = await logOut(browser);
    expect([status, browser.names("jotgate")]).toEqual([303, []]);
    expect(Object.fromEntries(new URL(headers.location).searchParams)).toEqual({
      client_id: "app",
      post_logout_redirect_uri: `${APP}/`,
      id_token_hint: provider.idToken,
    });
    expect((await logOut(browser)).headers.location).not.toContain("id_token_hint");
  });

  test("leaves out a hint that no server would take", async () => {
    const { browser, provider } = siteWith();
    provider.user.groups = groups(200);
    await browser.visit("/a");
    expect((await logOut(browser)).headers.location.length).toBeLessThan(200);
  });

  test.each([
    ["has no logout", { discovery: { end_session_endpoint: undefined } }],
    ["is down", { instead: { "openid-configuration": failing } }],
  ])("shows a page where the provider %s", async (_, behaviour) => {
    const { again, provider } = await signedIn();
    Object.assign(provider, behaviour);
    const browser = again();
    const { status, text } = await logOut(browser);
    expect([status, text.includes("Signed out"), browser.names("jotgate")]).toEqual([200, true, []]);
  });

  test("by a link only offers a button", async () => {
    const { browser } = await signedIn();
    const { status, text } = await browser.visit("/.jotgate/logout");
    expect([status, text.includes('<form method="post"'), browser.names("session").length]).toEqual([405, true, 1]);
  });

  test("revokes every copy of this session until it would have ended, and no other session", async () => {
    const { browser, provider, clock, logged } = siteWith({ revocation: { maxLifetime: "8h" } });
    Object.assign(provider.user, { sid: "s1", auth_time: NOW });
    const phone = browser.copy();
    await Promise.all([browser.visit("/a"), phone.visit("/a")]);
    const early = browser.copy();
    clock.advance(900);
    await browser.visit("/a");
    const late = browser.copy();
    await logOut(early.copy());
    await logOut(early.copy());
    expect([
      outcome(await early.send("/a")),
      (await phone.send("/a")).status,
      logged("revocations_changed").length,
    ]).toEqual([[401, "token_revoked"], 200, 1]);
    expect([(await browser.visit("/a")).status, prompts(provider).at(-1)]).toEqual([200, undefined]);
    clock.advance(28_799);
    expect(outcome(await late.send("/a"))).toEqual([401, "token_revoked"]);
  });

  test("of one account leaves the session of the one that was switched from", async () => {
    const { browser, provider } = await signedIn({ revocation: true });
    const alice = browser.copy();
    provider.user.sub = "bob";
    await browser.visit("/.jotgate/login?prompt=login");
    await logOut(browser);
    expect((await alice.send("/a")).status).toBe(200);
  });

  test("signs this browser out also while the revocation log is down", async () => {
    const { browser, revocations, logged } = await signedIn({ revocation: true });
    revocations.append = () => Promise.reject(new Error("down"));
    expect([(await logOut(browser)).status, browser.names("jotgate"), logged("revocations_failed").length]).toEqual([
      303,
      [],
      1,
    ]);
  });
});

describe("revocation", () => {
  async function revoked(entry) {
    const site = siteWith({ revocation: true });
    const { provider, clock, revocations } = site;
    Object.assign(provider.user, { sid: "s1", auth_time: NOW, jti: "j1" });
    await site.browser.visit("/a");
    await createVerifier(signInConfig(provider), {
      now: clock.now,
      revocations,
      log() {},
      fetch: provider.fetch,
    }).revoke(entry);
    clock.advance(60);
    provider.calls.length = 0;
    return site;
  }

  test.each([{ sub: "alice" }, { sid: "s1" }, { jti: "j1" }, { kid: "k1" }])(
    "%j ends a session; a new sign-in is asked for once, and then it fails",
    async (entry) => {
      const { browser, provider } = await revoked(entry);
      expect(outcome(await browser.send("/a"))).toEqual([401, "token_revoked"]);
      expect([outcome(await browser.visit("/a")), prompts(provider)]).toEqual([
        [400, "sign_in_failed"],
        [undefined, "login"],
      ]);
    },
  );

  test("a user who signs in anew is let in", async () => {
    const { browser, provider } = await revoked({ sub: "alice" });
    provider.onLogin = () => Object.assign(provider.user, { auth_time: NOW + 60 });
    expect((await browser.visit("/a")).status).toBe(200);
  });

  test("while the log cannot be read, a session gets a 503 page and nobody is sent to sign in", async () => {
    const { browser, revocations, clock, provider } = await signedIn({ revocation: true });
    revocations.read = () => Promise.reject(new Error("down"));
    clock.advance(120);
    const answer = await browser.visit("/a");
    expect([outcome(answer), answer.text.includes("<h1>"), provider.calls]).toEqual([
      [503, "revocations_unavailable"],
      true,
      [],
    ]);
  });
});
