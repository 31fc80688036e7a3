import { describe, expect, test } from "vitest";
import {
  APP,
  browserFor,
  createProvider,
  NAVIGATION,
  outcome,
  SESSION_SECRET,
  signInConfig,
} from "../support/sign-in.js";
import { createClock, NOW } from "../support/tokens.js";
import { gateFor, IDP, signedIn, siteWith } from "./site.js";

const MARKUP = '"><img src=x onerror=alert(1)>';

describe("who is sent to sign in", () => {
  test.each([
    [NAVIGATION, 302],
    [{ accept: "text/html,*/*" }, 302],
    [{ ...NAVIGATION, "sec-fetch-dest": "empty" }, 302],
    [{ accept: "*/*" }, 401],
    [{ accept: "text/html", "sec-fetch-mode": "cors" }, 401],
    [{ ...NAVIGATION, "sec-fetch-dest": "iframe" }, 401],
    [{ ...NAVIGATION, "sec-purpose": "prefetch;prerender" }, 401],
    [{ ...NAVIGATION, authorization: "Bearer a.b.c" }, 401],
  ])("%j gets %i, and no cookie", async (headers, status) => {
    const answer = await siteWith().browser.send("/a?b=1", { headers });
    expect([answer.status, answer.headers["set-cookie"]]).toEqual([status, []]);
    expect(answer.headers.location).toBe(status === 302 ? `${APP}/.jotgate/login?next=%2Fa%3Fb%3D1` : undefined);
  });

  test("not a form's post, nor a request for a route that no client's session could meet", async () => {
    const issuers = [
      { name: "sso", issuer: IDP, audience: "api" },
      { name: "ci", issuer: "https://ci.test", audience: "api" },
    ];
    const { browser } = siteWith({
      issuers,
      routes: [
        { path: "/ci", issuers: ["ci"] },
        { path: "/any", anyOf: [{ issuers: ["ci"] }] },
      ],
    });
    const answers = [
      await browser.step("/a", { method: "POST" }),
      await browser.step("/ci"),
      await browser.step("/any"),
    ];
    expect(answers.map(({ status }) => status)).toEqual([401, 401, 401]);
  });

  test("a route's loginUrl comes first, and still takes and renews a session", async () => {
    const { browser, clock } = siteWith({ routes: [{ path: "/a", loginUrl: "/welcome" }] });
    expect((await browser.step("/a")).headers.location).toBe("/welcome");
    await browser.visit("/.jotgate/login");
    clock.advance(1000);
    expect((await browser.visit("/a")).status).toBe(200);
  });

  test("addresses come from the config, and an attempt starts on the site's own host", async () => {
    const { browser, provider } = siteWith();
    const headers = { "x-forwarded-host": "evil.test" };
    expect((await browser.step("https://evil.test/a", { headers })).headers.location).toBe(
      `${APP}/.jotgate/login?next=%2Fa`,
    );
    const moved = await browser.step("https://www.app.test/.jotgate/login?next=/a");
    expect([moved.headers.location, moved.headers["set-cookie"]]).toEqual([
      `${APP}/.jotgate/login?next=%2Fa&moved=1`,
      [],
    ]);
    await browser.step(
      (await browser.step(moved.headers.location, { headers: { host: "hidden.test" } })).headers.location,
    );
    expect(provider.asked("authorize")).toMatchObject([
      {
        tenant: "a",
        redirect_uri: `${APP}/.jotgate/callback`,
        response_type: "code",
        scope: "openid",
        code_challenge_method: "S256",
      },
    ]);
  });

  test("of several addresses the host picks, and a cookie counts only at its own", async () => {
    const { browser, logged } = siteWith({ signIn: { url: [APP, "https://shop.test"] } });
    expect((await browser.visit("https://shop.test/a")).url.href).toBe("https://shop.test/a");
    expect([(await browser.send("https://shop.test/a")).status, (await browser.send("/a")).status]).toEqual([200, 401]);
    expect(logged("config_warning")).toEqual([]);
    await browser.step("https://other.test/a");
    expect(logged("config_warning")).toMatchObject([{ place: "config.signIn.url" }]);
  });
});

describe("a session", () => {
  test("has cookies that no script and no other site can reach, on answers that no cache keeps", async () => {
    const { browser } = siteWith();
    const login = await browser.step("/.jotgate/login");
    const callback = await browser.step((await browser.step(login.headers.location)).headers.location);
    const lines = [login, callback].flatMap(({ headers }) => headers["set-cookie"]);
    for (const line of lines) expect(line).toMatch(/^__Host-jotgate-.*; Path=\/; Secure; HttpOnly; SameSite=Lax$/);
    expect(lines).toContainEqual(expect.stringMatching(/^__Host-jotgate-login-.*Max-Age=900;/));
    expect(lines).toContainEqual(expect.stringMatching(/^__Host-jotgate-session\.0=.*Max-Age=28800;/));
    expect([login.headers["cache-control"], callback.headers["cache-control"], browser.names("login")]).toEqual([
      "no-store",
      "no-store",
      [],
    ]);
  });

  test("on loopback has plain cookies, which count nowhere else", async () => {
    const { browser } = siteWith({ signIn: { url: "http://localhost:3000" } });
    const { headers } = await browser.step("http://localhost:3000/.jotgate/login");
    expect(headers["set-cookie"]).toEqual([
      expect.stringMatching(/^jotgate-login-[^;]*; Max-Age=900; Path=\/; HttpOnly; SameSite=Lax$/),
    ]);
    const secure = (await signedIn()).browser;
    const sealed = secure.cookies.get("__Host-jotgate-session.0");
    for (const name of [
      "jotgate-session.0",
      "__%48ost-jotgate-session.0",
      "__host-jotgate-session.0",
      "\u00a0__Host-jotgate-session.0",
    ])
      expect((await secure.send("/a", { headers: { cookie: `a=b; ${name}=${sealed}` } })).status).toBe(401);
  });

  test("gives way to a token, even a bad one, and is itself no token", async () => {
    const { browser, provider } = await signedIn();
    const withToken = (token) => browser.step("/a", { headers: { authorization: `Bearer ${token}` } });
    const bobs = await provider.sign({ iss: IDP, aud: "api", sub: "bob", exp: NOW + 60 });
    expect((await withToken(bobs)).json.payload.sub).toBe("bob");
    expect(outcome(await withToken(provider.idToken))).toEqual([401, "audience_mismatch"]);
    expect(outcome(await withToken(browser.cookies.get("__Host-jotgate-session.0")))).toEqual([401, "token_encrypted"]);
  });

  test("has no scopes, needs no DPoP proof, and sends no token on", async () => {
    const { browser, provider } = siteWith({
      issuer: { dpop: "required", typ: "at+jwt" },
      routes: [{ path: "/w", scopes: ["write"] }],
      forward: { token: true },
    });
    Object.assign(provider.user, { scope: "write", scp: ["write"] });
    const { json } = await browser.visit("/a");
    expect([json.payload, json.headers.authorization]).toEqual([
      { iss: IDP, aud: "app", sub: "alice", email: "alice@app.test", iat: NOW, exp: NOW + 28_800 },
      undefined,
    ]);
    expect(outcome(await browser.send("/w"))).toEqual([403, "scope_missing"]);
  });

  test("serves scripts until it ends, to the second, whatever the ID token's exp and maxAge say", async () => {
    const { browser, clock, provider } = await signedIn({ issuer: { maxAge: 60 } });
    clock.advance(28_799);
    expect([
      (await browser.send("/a")).status,
      (await browser.send("/a", { method: "POST" })).status,
      provider.calls,
    ]).toEqual([200, 200, []]);
    clock.advance(1);
    for (const path of ["/a", "/.jotgate/session"])
      expect(outcome(await browser.send(path))).toEqual([401, "token_expired"]);
    expect([(await browser.visit("/a")).status, provider.asked("authorize")[0].prompt]).toEqual([200, undefined]);
  });

  test("follows the config: a shorter session, new conditions or another client end it, and a longer one adds nothing", async () => {
    const { again, clock } = await signedIn();
    const codeUnder = async (changes) => outcome(await again(changes).send("/a"))[1];
    clock.advance(3600);
    expect(await codeUnder({})).toBeUndefined();
    expect(await codeUnder({ signIn: { session: "1h" } })).toBe("token_expired");
    expect(await codeUnder({ issuer: { claims: { ".team": "a" } } })).toBe("claim_invalid");
    expect(await codeUnder({ client: { clientId: "other" } })).toBe("audience_mismatch");
    expect(await codeUnder({ issuer: { issuer: "https://new.test" } })).toBe("token_missing");
    clock.advance(7 * 3600);
    expect(await codeUnder({ signIn: { session: "1d" } })).toBe("token_expired");
  });

  test("survives a change of secret while the old one is listed, and moves to the new one on renewal", async () => {
    const { again, clock } = await signedIn();
    const next = `${SESSION_SECRET}-new`;
    expect((await again({ signIn: { secret: next } }).send("/a")).status).toBe(401);
    const during = again({ signIn: { secret: [next, SESSION_SECRET] } });
    expect((await during.send("/a")).status).toBe(200);
    clock.advance(900);
    await during.visit("/a");
    expect([(await again({ signIn: { secret: next } }).send("/a")).status, (await again().send("/a")).status]).toEqual([
      200, 401,
    ]);
  });

  test("is not an attempt's cookie", async () => {
    const { browser } = siteWith();
    await browser.step("/.jotgate/login");
    browser.cookies.set("__Host-jotgate-session.0", browser.cookies.get(browser.names("login")[0]));
    expect(outcome(await browser.send("/a"))).toEqual([401, "token_missing"]);
  });

  test("counts on an optional route, where nobody is sent to sign in", async () => {
    const { browser } = siteWith({ routes: [{ path: "/*", auth: "optional" }] });
    expect([(await browser.step("/a")).json.payload, (await browser.step("/.jotgate/session")).status]).toEqual([
      undefined,
      401,
    ]);
    await browser.visit("/.jotgate/login");
    expect((await browser.step("/a")).json.payload.sub).toBe("alice");
    expect((await browser.send("/a", { method: "POST", headers: { origin: "null" } })).json.payload).toBeUndefined();
  });

  test("under reportOnly redirects nobody, and sign-in's routes still refuse", async () => {
    const { browser, clock } = siteWith({ reportOnly: true });
    expect([(await browser.step("/a")).status, (await browser.step("/.jotgate/session")).status]).toEqual([200, 401]);
    await browser.visit("/.jotgate/login");
    clock.advance(1000);
    expect((await browser.step("/a")).json.payload.sub).toBe("alice");
  });

  test("is in the request log under its user, and its cookie is not", async () => {
    const { logs, logged, browser } = await signedIn({ log: { requests: true } });
    expect(logged("request").slice(-2)).toMatchObject([
      { path: "/.jotgate/callback", outcome: "allow", issuer: "sso", claims: { ".sub": "alice" } },
      { path: "/", outcome: "allow", claims: { ".sub": "alice" } },
    ]);
    expect(JSON.stringify(logs)).not.toContain(browser.cookies.get("__Host-jotgate-session.0").slice(-20));
  });
});

describe("another site's request", () => {
  const cors = { origins: ["https://spa.test"], credentials: true };
  test.each([
    ["POST /a", { "sec-fetch-site": "same-origin" }, 200],
    ["POST /a", { "sec-fetch-site": "none" }, 200],
    ["POST /a", {}, 200],
    ["POST /a", { origin: APP }, 200],
    ["POST /a", { "sec-fetch-site": "cross-site", origin: "https://spa.test" }, 200],
    ["GET /a", { "sec-fetch-site": "cross-site" }, 200],
    ["POST /a", { "sec-fetch-site": "same-site" }, 403],
    ["DELETE /a", { "sec-fetch-site": "cross-site", origin: APP }, 403],
    ["POST /a", { origin: "null" }, 403],
    ["POST /a", { origin: "http://app.test" }, 403],
    ["GET /a?_method=DELETE", { "sec-fetch-site": "cross-site" }, 403],
    ["GET /a", { upgrade: "websocket", origin: "https://blog.app.test" }, 403],
    ["GET /a", { "sec-websocket-key": "a", origin: "https://blog.app.test" }, 403],
    ["POST /.jotgate/logout", { "sec-fetch-site": "same-site" }, 403],
  ])("%s with %j gets %i", async (line, headers, status) => {
    const { browser } = await signedIn({ cors });
    const [method, path] = line.split(" ");
    expect(outcome(await browser.send(path, { method, headers }))).toEqual([
      status,
      status === 403 ? "cross_site_request" : undefined,
    ]);
    expect(browser.names("session")).toHaveLength(1);
  });

  test("cors without credentials lets no site use a session, and with them lets it read /session", async () => {
    const { again } = await signedIn();
    const headers = { origin: "https://spa.test" };
    expect((await again({ cors: { origins: cors.origins } }).send("/a", { method: "POST", headers })).status).toBe(403);
    expect((await again({ cors }).send("/.jotgate/session", { headers })).headers["access-control-allow-origin"]).toBe(
      headers.origin,
    );
  });
});

test("a refused user is named as text, and may switch account", async () => {
  const { browser, provider } = siteWith({ routes: [{ path: "/admin", claims: { ".roles": "admin" } }] });
  provider.user.email = `${MARKUP}\u202e`;
  const { text, headers } = await browser.visit("/admin");
  expect([text.includes("<img"), text.includes("\u202e"), text.includes("&lt;img")]).toEqual([false, false, true]);
  expect(headers["content-security-policy"]).toContain("default-src 'none'");
  provider.onLogin = () => Object.assign(provider.user, { sub: "root", roles: ["admin"] });
  expect((await browser.visit(/href="([^"]*)"/.exec(text)[1].replaceAll("&amp;", "&"))).json.payload.sub).toBe("root");
});

describe("with several clients", () => {
  function setUp() {
    const clock = createClock();
    const providers = ["staff", "partners", MARKUP].map((name, at) =>
      Object.assign(createProvider(`https://idp${at}.test`, clock), { name }),
    );
    const config = signInConfig(providers[0], {
      issuers: providers.map(({ name, issuer }) => ({ name, issuer, audience: "api" })),
      signIn: {
        clients: providers.map(({ name, secret }) => ({ issuer: name, clientId: "app", clientSecret: secret })),
      },
      routes: [
        { path: "/staff", issuers: ["staff"] },
        { path: "/two", issuers: ["staff", "partners"] },
      ],
    });
    return { providers, browser: browserFor(gateFor(config, providers, { now: clock.now }).toApp, providers) };
  }
  const choicesIn = ({ text }) => [...text.matchAll(/<a href="[^"]*">(.*?)<\/a>/g)].map(([, name]) => name);

  test("the route picks one, or else the user does", async () => {
    const { browser } = setUp();
    expect(choicesIn(await browser.visit("/two"))).toEqual(["staff", "partners"]);
    expect(choicesIn(await browser.visit("/a"))).toEqual(["staff", "partners", expect.stringContaining("&lt;img")]);
    expect((await browser.visit("/.jotgate/login?issuer=partners&next=/two")).json.payload.iss).toBe(
      "https://idp1.test",
    );
    expect(outcome(await browser.visit("/staff"))).toEqual([403, "claim_refused"]);
    expect((await browser.visit("/.jotgate/login?prompt=login&next=/staff")).json.payload.iss).toBe(
      "https://idp0.test",
    );
    expect(outcome(await browser.visit("/.jotgate/login?issuer=other"))).toEqual([400, "request_invalid"]);
  });

  test("one provider's answer or token does not pass for another's", async () => {
    const { browser, providers } = setUp();
    providers[0].alsoSays = { iss: providers[1].issuer };
    expect([(await browser.visit("/staff")).text.includes("iss does not name"), providers[0].asked("token")]).toEqual([
      true,
      [],
    ]);
    Object.assign(providers[0], { alsoSays: {}, user: { sub: "a", iss: providers[1].issuer } });
    expect((await browser.visit("/staff")).text).toContain("another issuer than the one");
  });
});
