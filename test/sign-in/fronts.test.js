// One life of a session, through every front.
import { createServer } from "node:http";
import express from "express";
import { memoryRevocations } from "jotgate";
import { jotgate } from "jotgate/express";
import { createAuthorizer, createEdgeHandler } from "jotgate/lambda";
import { guard } from "jotgate/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { NODE_APPS } from "../support/apps.js";
import { listenForTest, normalise, send, serveForTest, startOrigin, toAnswer } from "../support/http.js";
import { onEveryFront, onPlatforms } from "../support/platforms.js";
import { APP, browserFor, groups, NAVIGATION, outcome, signInConfig, startSignInProvider } from "../support/sign-in.js";
import { createClock } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";
import { signedIn } from "./site.js";

const POLICY = {
  issuer: { logoutAudience: "app" },
  routes: [
    { path: "/public/*", auth: "none" },
    { path: "/api/*", signIn: false },
    { path: "/admin/*", claims: { ".roles": "admin" } },
  ],
  forward: { headers: { "x-user-id": ".sub" } },
  revocation: true,
};
const OWN_PAGE = { method: "POST", headers: { "sec-fetch-site": "same-origin" } };
const FORM = { "content-type": "application/x-www-form-urlencoded" };

/** `start(config, clock)` gives a function that sends a request. */
function livesThrough(start, { seesBodies = true } = {}) {
  async function setUp() {
    const clock = createClock();
    const provider = await startSignInProvider(clock);
    const browser = browserFor(await start(signInConfig(provider, POLICY), clock), provider);
    return { clock, provider, browser };
  }

  test("signs in, is known to the app, renews, and signs out", async () => {
    const { clock, provider, browser } = await setUp();
    provider.user.groups = groups(200);
    browser.cookies.set("theme", "dark");
    expect(outcome(await browser.send("/a"))).toEqual([401, "token_missing"]);
    const first = await browser.visit("/a?b=1");
    expect([first.status, first.url.href, browser.names("session").length]).toEqual([200, `${APP}/a?b=1`, 3]);
    expect(first.json.headers).toMatchObject({ "x-user-id": "alice", cookie: "theme=dark" });
    expect((await browser.send("/public/a")).json.headers.cookie).toBe("theme=dark");
    expect((await browser.send("/.jotgate/session")).json).toMatchObject({
      sub: "alice",
      groups: provider.user.groups,
    });
    expect(outcome(await browser.visit("/api/a"))).toEqual([401, "token_missing"]);

    const refused = await browser.visit("/admin/a");
    expect([...outcome(refused), refused.headers["content-type"]]).toEqual([
      403,
      "claim_refused",
      "text/html; charset=utf-8",
    ]);
    expect(refused.text).toContain("alice@app.test");
    const crossSite = { method: "POST", headers: { "sec-fetch-site": "same-site" } };
    expect(outcome(await browser.send("/a", crossSite))).toEqual([403, "cross_site_request"]);
    expect((await browser.send("/a", OWN_PAGE)).status).toBe(200);

    const stolen = browser.copy();
    provider.user = { sub: "alice", roles: ["admin"] };
    clock.advance(16 * 60);
    expect([(await browser.visit("/admin/a")).status, provider.asked("authorize").at(-1).prompt]).toEqual([
      200,
      "none",
    ]);
    expect(browser.names("session")).toEqual(["__Host-jotgate-session.0"]);

    const out = await browser.send("/.jotgate/logout", OWN_PAGE);
    expect([out.status, new URL(out.headers.location).searchParams.get("id_token_hint")]).toEqual([
      303,
      provider.idToken,
    ]);
    expect([...browser.cookies.keys()]).toEqual(["theme"]);
    expect(outcome(await stolen.send("/a"))).toEqual([401, "token_revoked"]);
  });

  test.runIf(seesBodies)("the provider's back-channel logout ends the session", async () => {
    const { provider, browser } = await setUp();
    provider.user.sid = "s1";
    await browser.visit("/a");
    const body = `logout_token=${await provider.logoutToken({ sid: "s1" })}`;
    expect((await browser.send("/.jotgate/backchannel-logout", { body: "a=b", headers: FORM })).status).toBe(400);
    expect((await browser.send("/.jotgate/backchannel-logout", { body, headers: FORM })).status).toBe(200);
    expect(outcome(await browser.send("/a"))).toEqual([401, "token_revoked"]);
  });
}

const optionsOn = (clock) => ({ now: clock.now, log() {}, revocations: memoryRevocations() });
const echo = ({ headers }, response) =>
  response.setHeader("content-type", "application/json").end(JSON.stringify({ headers }));

onEveryFront((platform) =>
  livesThrough(async (config, clock) => {
    const origin = await startOrigin();
    onTestFinished(origin.close);
    return (await platform.deploy({ ...config, proxy: { origin: origin.url } }, { clock, log: crypto.randomUUID() }))
      .request;
  }),
);

describe("in a Worker", () => {
  const workerd = useWorkerd();
  describe.each(["hono4", "hono5", "gate"])("%s", (front) =>
    livesThrough(
      async (config, clock) => (await workerd.deploy(config, { clock, front, log: crypto.randomUUID() })).request,
    ),
  );
});

describe.each(Object.keys(NODE_APPS))("%s", (name) =>
  livesThrough(async (config, clock) => {
    const { url, close } = await NODE_APPS[name](config, optionsOn(clock));
    onTestFinished(close);
    return (path, init) => send(url, path, init);
  }),
);

describe("guard, with the middleware behind it", () =>
  livesThrough(async (config, clock) => {
    const options = optionsOn(clock);
    const server = createServer(express().use(jotgate(config, options), echo));
    guard(server, config, options);
    const url = await serveForTest(server);
    return (path, init) => send(url, path, init);
  }));

describe("Lambda@Edge", () =>
  livesThrough(
    (config, clock) => {
      const handler = createEdgeHandler(config, optionsOn(clock));
      return async (target, init) => {
        const { method, headers: given } = normalise(init);
        const [uri, querystring = ""] = target.split("?");
        const headers = Object.fromEntries(Object.entries(given).map(([name, value]) => [name, [{ value }]]));
        const result = await handler({ Records: [{ cf: { request: { method, uri, querystring, headers } } }] });
        const valuesOf = (name, copies) => (name === "set-cookie" ? copies.map(({ value }) => value) : copies[0].value);
        const shown = Object.fromEntries(
          Object.entries(result.headers).map(([name, copies]) => [name, valuesOf(name, copies)]),
        );
        return result.status
          ? toAnswer(Number(result.status), shown, result.body ?? "")
          : { status: 200, headers: {}, json: { headers: shown } };
      };
    },
    { seesBodies: false },
  ));

test("the authorizer says that it cannot redirect, and takes a session for one request only", async () => {
  const { browser, provider, clock } = await signedIn();
  const logs = [];
  const authorize = createAuthorizer(signInConfig(provider), {
    env: {},
    now: clock.now,
    log: (entry) => logs.push(entry),
  });
  expect(logs).toMatchObject([{ place: "config.signIn", detail: expect.stringContaining("cannot redirect") }]);
  const ask = (method, headers) => {
    const methodArn = `arn:aws:execute-api:eu-west-1:1:api/dev/${method}/a`;
    return authorize({ type: "REQUEST", methodArn, headers }).then(
      ({ policyDocument }) => policyDocument.Statement[0],
      String,
    );
  };
  const cookie = browser.cookieHeader();
  clock.advance(16 * 60);
  expect(await ask("GET", { ...NAVIGATION, cookie })).toMatchObject({
    Effect: "Allow",
    Resource: expect.stringMatching(/GET\/a$/),
  });
  expect(await ask("POST", { cookie, origin: "https://other.test" })).toMatchObject({ Effect: "Deny" });
  expect(await ask("GET", NAVIGATION)).toBe("Error: Unauthorized");
});

test("under refusals: throw, the app shows a refusal, and sign-in's own pages stay", async () => {
  const clock = createClock();
  const provider = await startSignInProvider(clock);
  const app = express().use(jotgate(signInConfig(provider, POLICY), { ...optionsOn(clock), refusals: "throw" }), echo);
  const { url } = await listenForTest(app.use((error, _, response, _next) => response.send(`the app's ${error.code}`)));
  const browser = browserFor((path, init) => send(url, path, init), provider);
  expect((await browser.visit("/.jotgate/callback")).text).toContain("Try again");
  const { text, headers } = await browser.visit("/admin/a");
  expect([text, headers["content-security-policy"]]).toEqual(["the app's claim_refused", undefined]);
});

test("an app below a path has sign-in's routes below it", async () => {
  const clock = createClock();
  const provider = await startSignInProvider(clock);
  const config = signInConfig(provider, { signIn: { url: undefined }, publicUrl: `${APP}/shop` });
  const [mounted, stripped] = await Promise.all([
    listenForTest(express().use("/shop", jotgate(config, optionsOn(clock)), echo)),
    listenForTest(express().use(jotgate(config, optionsOn(clock)), echo)),
  ]);
  for (const toApp of [
    (path, init) => send(mounted.url, path, init),
    (path, init) => send(stripped.url, path.slice(5), init),
  ]) {
    const { status, url } = await browserFor(toApp, provider).visit("/shop/cart?a=1");
    expect([status, url.href]).toEqual([200, `${APP}/shop/cart?a=1`]);
    expect(provider.asked("authorize").at(-1).redirect_uri).toBe(`${APP}/shop/.jotgate/callback`);
  }
});

onPlatforms((platform) => {
  test("nginx is told the app's cookies, and beside the proxy no script is", async () => {
    const { browser, provider, clock } = await signedIn();
    const headers = { "x-original-method": "GET", "x-original-uri": "/a", cookie: `a=b; ${browser.cookieHeader()}` };
    const alone = await platform.deploy(signInConfig(provider), { clock });
    const beside = await platform.deploy(signInConfig(provider, { proxy: { origin: "https://origin.test" } }), {
      clock,
    });
    const answers = [
      await alone.request("/auth/nginx", { headers }),
      await beside.request("/.jotgate/auth/nginx", { headers }),
      await beside.request("/.jotgate/auth/nginx", { headers: { ...headers, "sec-jotgate-cookies": "1" } }),
    ];
    expect(answers.map((answer) => [answer.status, answer.headers.cookie])).toEqual([
      [200, "a=b"],
      [200, undefined],
      [200, "a=b"],
    ]);
  });
});
