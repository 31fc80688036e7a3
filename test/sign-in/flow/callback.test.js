import { describe, expect, test, vi } from "vitest";
import { APP, browserFor, groups, outcome, SESSION_SECRET } from "../../support/sign-in.js";
import { keyPair, NOW, part } from "../../support/tokens.js";
import { IDP, signedIn, siteWith } from "../site.js";

const CALLBACK = { until: "/callback" };
const FAILED = [400, "sign_in_failed"];
const UNAVAILABLE = [503, "sign_in_unavailable"];
const answering = (body, status) => () => Response.json(body, { status });

describe("attempts", () => {
  test("two tabs each come back to their own page", async () => {
    const { browser } = siteWith();
    const callbacks = [await browser.visit("/one", CALLBACK), await browser.visit("/two", CALLBACK)];
    expect([
      (await browser.visit(callbacks[0])).url.pathname,
      (await browser.visit(callbacks[1])).url.pathname,
    ]).toEqual(["/one", "/two"]);
  });

  test.each([
    ["/a", 5],
    [`/${"a".repeat(1000)}`, 2],
  ])("the oldest give way, by count and by size (%#)", async (path, kept) => {
    const { browser, clock } = siteWith();
    const callbacks = [];
    for (let count = 0; count < 8; count++, clock.advance(1)) callbacks.push(await browser.visit(path, CALLBACK));
    expect([browser.names("login").length, browser.cookieHeader().length <= 4096]).toEqual([kept, true]);
    expect(outcome(await browser.visit(callbacks.at(-kept - 1)))).toEqual(FAILED);
    expect((await browser.visit(callbacks.at(-kept))).status).toBe(200);
  });

  test("with none that matches nothing is exchanged, and only a signed-in browser is sent on", async () => {
    const { browser, provider, toApp } = siteWith();
    const callback = await browser.visit("/a", CALLBACK);
    const victim = await browserFor(toApp, provider).visit(callback);
    expect([...outcome(victim), victim.text.includes(`href="${APP}/.jotgate/login"`)]).toEqual([...FAILED, true]);
    expect(outcome(await browser.visit(callback.replace(/(state=.{20})./, "$1!")))).toEqual(FAILED);
    expect(provider.asked("token")).toEqual([]);
    await browser.visit(callback);
    expect([(await browser.step(callback)).headers.location, provider.asked("token").length]).toEqual([`${APP}/`, 1]);
  });

  test("one that is too old, or from another secret, says so", async () => {
    const { browser, clock, again } = siteWith();
    const [first, second] = [await browser.visit("/a", CALLBACK), await browser.visit("/a", CALLBACK)];
    expect((await again({ signIn: { secret: `${SESSION_SECRET}!` } }).visit(first)).text).toContain(
      "same signIn.secret",
    );
    clock.advance(900);
    expect((await browser.visit(second)).text).toContain("began over 15 minutes ago");
  });

  test("a link can ask for no other prompt, and the routes take only their method", async () => {
    const { browser, provider } = siteWith();
    expect(outcome(await browser.visit("/.jotgate/login?prompt=consent"))).toEqual([400, "request_invalid"]);
    const { status, headers } = await browser.send("/.jotgate/callback", { method: "POST" });
    expect([status, headers.allow]).toEqual([405, "GET"]);
    await browser.visit("/.jotgate/login?prompt=none");
    expect(provider.asked("authorize")[0].prompt).toBeUndefined();
  });
});

describe("no mistake ends in a loop", () => {
  test("blocked cookies", async () => {
    const { browser } = siteWith();
    browser.drops = /./;
    const answer = await browser.visit("/a");
    expect([...outcome(answer), answer.text.includes("blocks cookies")]).toEqual([...FAILED, true]);
  });

  test("a session's cookie that something in front drops", async () => {
    const { browser } = siteWith();
    browser.drops = /session/;
    const answer = await browser.visit("/a");
    expect([...outcome(answer), answer.text.includes("drop Set-Cookie")]).toEqual([...FAILED, true]);
  });

  test.each([
    ["another secret", { signIn: { secret: `${SESSION_SECRET}!` } }, 0, 400],
    ["a clock that is a day ahead", {}, 86_400, 400],
    ["a clock that is an hour ahead", {}, 3600, 200],
  ])("pages served by an instance with %s", async (_, changes, ahead, status) => {
    const { toApp, gateWith, provider, clock } = siteWith();
    const other = gateWith(changes, { now: () => clock.now() + ahead * 1000 }).toApp;
    const browser = browserFor((path, init) => (path.startsWith("/.jotgate") ? toApp : other)(path, init), provider);
    expect((await browser.visit("/a")).status).toBe(status);
  });

  test("sign-ins that are far apart, or asked for by the user, are no loop", async () => {
    const { browser, clock } = siteWith();
    for (let count = 0; count < 5; count++, clock.advance(28_800)) expect((await browser.visit("/a")).status).toBe(200);
    for (let count = 0; count < 5; count++) expect((await browser.visit("/.jotgate/login")).status).toBe(200);
  });

  test("a provider's clock that is behind by more than a session", async () => {
    const { browser, provider } = siteWith({ signIn: { session: "10m" } });
    provider.user.iat = NOW - 600;
    expect([(await browser.visit("/a")).text.includes("clock is behind"), provider.asked("token").length]).toEqual([
      true,
      1,
    ]);
  });
});

describe("a failed sign-in names its cause, in the page and the log, and leaves no session", () => {
  const unsigned = (claims) => `${part({ alg: "none" })}.${part(claims)}.`;
  test.each([
    ["a wrong secret", { secret: "another" }, FAILED, "Check clientId and clientSecret"],
    ["a refused code", { instead: { token: answering({ error: "invalid_grant" }, 400) } }, FAILED, "redirect URI"],
    ["a refused scope", { error: "invalid_scope" }, FAILED, "scopes"],
    ["no code", { alsoSays: { code: "" } }, FAILED, "not one authorization code"],
    [
      "no iss where it is promised",
      { discovery: { authorization_response_iss_parameter_supported: true } },
      FAILED,
      "iss does not name",
    ],
    [
      "no ID token",
      { instead: { token: answering({ access_token: "a", token_type: "bearer" }) } },
      FAILED,
      "no ID token",
    ],
    ["a clock that is ahead", { user: { sub: "a", iat: NOW - 900, exp: NOW - 600 } }, FAILED, "clock"],
    ["a clock that is behind", { user: { sub: "a", iat: NOW + 120 } }, FAILED, "clock"],
    ["another nonce", { user: { sub: "a", nonce: "other" } }, FAILED, "nonce"],
    ["no nonce", { user: { sub: "a", nonce: undefined } }, FAILED, "nonce"],
    ["the API's audience", { user: { sub: "a", aud: "api" } }, FAILED, "must name clientId"],
    ["another azp", { user: { sub: "a", azp: "other" } }, FAILED, "another client"],
    ["no sub", { user: { sub: "" } }, FAILED, "names no user"],
    ["another key", { key: keyPair("P-256", "other") }, FAILED, "signature_invalid"],
    ["no signature", { sign: unsigned }, FAILED, "not signed"],
    ["too many groups", { user: { sub: "a", groups: groups(240) } }, FAILED, "three cookies"],
    ["the provider's own trouble", { error: "server_error" }, UNAVAILABLE, "server_error"],
    [
      "a token endpoint that fails",
      { instead: { token: answering({}, 502) } },
      UNAVAILABLE,
      "token endpoint answered HTTP 502",
    ],
    [
      "a token endpoint that is gone",
      { instead: { token: () => Promise.reject(new Error("ECONNREFUSED")) } },
      UNAVAILABLE,
      "refused the connection",
    ],
    ["a huge answer", { instead: { token: answering("a".repeat(300_000)) } }, UNAVAILABLE, "over 256 KiB"],
    ["no keys", { instead: { keys: answering({}, 500) } }, UNAVAILABLE, "HTTP 500"],
    ["no discovery", { instead: { "openid-configuration": answering({}, 404) } }, UNAVAILABLE, "discoveryUrl"],
    ["another issuer in discovery", { discovery: { issuer: `${IDP}/` } }, UNAVAILABLE, "trailing slash"],
    [
      "an endpoint over http",
      { discovery: { token_endpoint: "http://idp.test/token" } },
      UNAVAILABLE,
      "no https address",
    ],
    [
      "a script as an endpoint",
      { discovery: { end_session_endpoint: "javascript:a" } },
      UNAVAILABLE,
      "no https address",
    ],
  ])("%s", async (_, behaviour, expected, words) => {
    const { browser, provider, logged, logs } = siteWith({}, { unsafeAcceptUnsigned: true });
    Object.assign(provider, behaviour);
    const answer = await browser.visit("/a");
    expect([outcome(answer), browser.names("jotgate")]).toEqual([expected, []]);
    for (const said of [answer.text, logged("refused").at(-1).detail]) expect(said).toContain(words);
    expect(JSON.stringify([logs, answer.text])).not.toMatch(/s3cr3t|eyJ/);
  });

  test("a token endpoint that stalls", async () => {
    const { browser, provider } = siteWith();
    const callback = await browser.visit("/a", CALLBACK);
    vi.useFakeTimers({ toFake: ["setTimeout"] });
    provider.instead.token = () => new Promise(() => void vi.advanceTimersByTimeAsync(10_000));
    const answer = await browser.visit(callback).finally(vi.useRealTimers);
    expect([outcome(answer), answer.text.includes("did not answer in time")]).toEqual([UNAVAILABLE, true]);
  });

  test("the provider's words are shown as text, and not logged", async () => {
    const { browser, provider, logs } = siteWith();
    Object.assign(provider, { error: "<b>odd", alsoSays: { error_description: "<script>alert(1)</script>" } });
    const { text } = await browser.visit("/a");
    expect([text.includes("<script"), text.includes("&lt;script"), /odd|alert/.test(JSON.stringify(logs))]).toEqual([
      false,
      true,
      false,
    ]);
  });

  test("a user whom the entry's claims refuse is told so, and may switch", async () => {
    const { browser } = siteWith({ issuer: { claims: { ".team": "a" } } });
    const answer = await browser.visit("/a");
    expect([outcome(answer), browser.names("session")]).toEqual([[403, "claim_refused"], []]);
    expect(answer.text).toMatch(/alice@app\.test.*prompt=login/s);
  });
});

describe("the client's secret", () => {
  test.each([
    [undefined, undefined, [1, 2]],
    [["client_secret_post"], "form", [1, 2]],
    [["client_secret_basic", "client_secret_post"], "form", [2, 3]],
  ])("with %j listed and %s registered, takes %j calls for two sign-ins", async (listed, takes, counts) => {
    const { browser, provider } = siteWith();
    Object.assign(provider, { takes, discovery: { token_endpoint_auth_methods_supported: listed } });
    for (const count of counts)
      expect([(await browser.visit("/.jotgate/login")).status, provider.asked("token").length]).toEqual([200, count]);
  });

  test("a public client has none", async () => {
    const { browser, provider } = siteWith({ client: { clientSecret: undefined } });
    provider.secret = undefined;
    expect((await browser.visit("/a")).status).toBe(200);
  });
});

test("discovery is asked once for many, seldom while it fails, and its last answer then serves", async () => {
  const { browser, provider, clock } = siteWith({ issuer: { jwksUri: `${IDP}/keys` } });
  const logins = () => Promise.all([1, 2, 3].map(async () => (await browser.copy().visit("/a")).status));
  expect([await logins(), provider.asked("openid-configuration").length]).toEqual([[200, 200, 200], 1]);
  provider.instead["openid-configuration"] = answering({}, 500);
  clock.advance(600);
  expect([await logins(), await logins(), provider.asked("openid-configuration").length]).toEqual([
    [200, 200, 200],
    [200, 200, 200],
    2,
  ]);
});

describe("UserInfo", () => {
  const needsRoles = { routes: [{ path: "/admin", claims: { ".roles": "admin" } }] };

  test("is not asked while the ID token has all that the config reads", async () => {
    const { browser, provider } = siteWith({
      forward: { headers: { "x-mail": ".email" } },
      routes: [{ path: "/api", signIn: false, claims: { ".a": 1 } }],
    });
    expect([(await browser.visit("/a")).status, provider.asked("userinfo")]).toEqual([200, []]);
  });

  test.each([
    [needsRoles],
    [{ issuer: { claims: { ".roles": "admin" } } }],
    [{ forward: { headers: { "x-roles": { claim: ".roles", join: "," } } } }],
    [{ log: { claims: [".roles"] } }],
  ])("adds claims and replaces none, for %j", async (changes) => {
    const { browser, provider } = siteWith(changes);
    provider.userInfo = {
      roles: ["admin"],
      email: "other@app.test",
      email_verified: true,
      sid: "s",
      auth_time: 1,
      scope: "a",
    };
    expect((await browser.visit("/admin")).json.payload).toEqual({
      iss: IDP,
      aud: "app",
      iat: NOW,
      exp: NOW + 28_800,
      ...provider.user,
      roles: ["admin"],
    });
    await browser.visit("/admin");
    expect(provider.asked("userinfo")).toHaveLength(1);
  });

  test.each([
    [answering({ sub: "bob", roles: ["admin"] }), FAILED],
    [() => new Response("<html>"), FAILED],
    [answering({}, 503), UNAVAILABLE],
    [answering({ error: "invalid_token" }, 401), [403, "claim_refused"]],
  ])("that fails grants nothing (%#)", async (userinfo, expected) => {
    const { browser, provider } = siteWith(needsRoles);
    provider.instead = { userinfo };
    expect(outcome(await browser.visit("/admin"))).toEqual(expected);
  });

  test("claims that neither has are logged, and Entra's left-out groups are named", async () => {
    const { browser, provider, logged } = await signedIn(needsRoles);
    provider.user._claim_names = { groups: "src1" };
    await browser.visit("/.jotgate/login");
    expect(logged("sign_in_claims_missing")).toMatchObject([
      { level: "info", claims: [".roles"] },
      { level: "warn", detail: expect.stringContaining("app roles") },
    ]);
  });
});

test("a large session warns, and gives up its ID token before it fails", async () => {
  const { browser, provider, logged } = siteWith();
  provider.user.groups = groups(150);
  await browser.visit("/a");
  expect(logged("config_warning")).toMatchObject([{ detail: expect.stringContaining("over 8 KB") }]);
  provider.user = { sub: "alice", filler: "a".repeat(8560) };
  expect((await browser.visit("/.jotgate/login")).status).toBe(200);
});

test("the first attempt logs the redirect URI, which a provider that refuses it never sends back", async () => {
  const { browser, logged } = await signedIn();
  await browser.visit("/.jotgate/login");
  expect(logged("sign_in_started")).toMatchObject([{ issuer: "sso", redirectUri: `${APP}/.jotgate/callback` }]);
});
