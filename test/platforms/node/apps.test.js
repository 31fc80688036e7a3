import { connect } from "node:http2";
import Fastify from "fastify";
import { jotgate as forExpress } from "jotgate/express";
import { jotgate as forFastify } from "jotgate/fastify";
import { describe, expect, onTestFinished, test } from "vitest";
import { NODE_APPS } from "../../support/apps.js";
import { send } from "../../support/http.js";
import { createClock, ISSUER, mint, thrownBy } from "../../support/tokens.js";

const SITE = "https://app.test";
const options = { now: createClock().now, log() {} };
const token = await mint();
const routes = [
  { path: "/api/admin/*", scopes: ["admin"] },
  { host: "ops.test", path: "/*", scopes: ["admin"] },
  { path: "/api/me" },
  { path: "/*", auth: "none" },
];

describe.each(Object.keys(NODE_APPS))("%s", (name) => {
  async function start(config, how) {
    const { url, close } = await NODE_APPS[name]({ issuers: [ISSUER], routes, ...config }, options, how);
    onTestFinished(close);
    return (path, init) => send(url, path, init);
  }

  test("it judges the whole path wherever it is mounted, sets auth, and leaves the body", async () => {
    const request = await start({}, { mount: "/api" });
    expect((await request("/api/admin/x", { token })).json).toMatchObject({ status: 403, code: "scope_missing" });
    expect((await request("/api/me", { token, json: { a: 1 } })).json).toMatchObject({
      auth: { sub: "alice" },
      body: { a: 1 },
    });
    const { status, json } = await request("/api/open", { token });
    expect([status, json.auth]).toEqual([200, undefined]);
  });

  test("a path that the app has rewritten must pass too", async () => {
    const request = await start({}, { rewrite: (url) => url.replace("/v1", "/api") });
    expect([(await request("/v1/admin/x")).status, (await request("/v1/x")).status]).toEqual([401, 200]);
  });

  test("a whole URL in the request line, or a second Host, does not get round a rule", async () => {
    const request = await start();
    const statuses = [];
    for (const target of [
      "http://a.test/api/admin",
      "HTTP://ops.test/",
      "http://u@a.test/api/admin",
      "http://a.test/x",
    ]) {
      statuses.push((await request(target)).status);
    }
    expect([...statuses, (await request("/", { rawHeaders: ["host", "a.test", "host", "ops.test"] })).status]).toEqual([
      401, 401, 400, 200, 401,
    ]);
  });

  test("a URL that Express would cut at the wrong place is refused", async () => {
    const request = await start();
    const statuses = {
      "/a|b/c": 200,
      "/a|b/c#": 400,
      "/a|b/c?d#": 400,
      "http://a.test:80/a/c?d|e": 200,
      "http://a.test/a|b/c": 400,
      "http://a.test:x/c": 400,
    };
    for (const [target, status] of Object.entries(statuses))
      expect([target, (await request(target)).status]).toEqual([target, status]);
  });

  test("the client's identity headers and the token are gone from every view of the request", async () => {
    const forward = { headers: { "x-user": ".sub", from: ".sub", "x-team": ".team" }, stripToken: true };
    const request = await start({ forward, token: [{ header: "authorization" }, { cookie: "s" }, { query: "t" }] });
    const headers = {
      X_User: "forged",
      "x-team": ["forged", "forged"],
      from: ["alice", "forged"],
      cookie: `s=${token}; a=1`,
    };
    const { json, text } = await request(`/api/me?t=${token}&a=1`, { token, headers });
    expect([text.includes("forged"), text.includes(token)]).toEqual([false, false]);
    expect(json).toMatchObject({
      headers: { "x-user": "alice", cookie: "a=1" },
      headersDistinct: { "x-user": ["alice"] },
      rawHeaders: expect.arrayContaining(["x-user", "alice"]),
      query: { a: "1" },
    });
  });

  test("preflights are answered, and refusals and answers carry the CORS headers", async () => {
    const request = await start({ cors: { origins: [SITE] } });
    const headers = { origin: SITE, "access-control-request-method": "PUT" };
    const answers = [
      await request("/api/me", { method: "OPTIONS", headers }),
      await request("/api/me", { headers }),
      await request("/api/me", { token, headers }),
    ];
    expect(answers.map(({ status, headers }) => [status, headers["access-control-allow-origin"]])).toEqual(
      [204, 401, 200].map((status) => [status, SITE]),
    );
    expect(answers[1].headers).toMatchObject({ "content-type": "application/problem+json", vary: "Origin" });
  });
});

test("bad config, or a config in place of Fastify's options, stops the app", async () => {
  expect(thrownBy(() => forExpress({ rotues: [] })).code).toBe("config_invalid");
  for (const given of [{ config: { rotues: [] } }, { issuers: [ISSUER] }, { config: {}, prefix: "/api" }, undefined]) {
    await expect(Fastify().register(forFastify, given).ready()).rejects.toMatchObject({ code: "config_invalid" });
  }
});

test("Fastify's inject and HTTP/2 are judged alike, and a refused handler never runs", async () => {
  const config = { issuers: [ISSUER], routes, forward: { headers: { "x-user": ".sub" } } };
  const seen = [];
  const app = Fastify({ http2: true }).register(forFastify, { config, options });
  app.addHook("onSend", () => new Promise((resolve) => setImmediate(resolve)));
  app.get("/*", async ({ headers }) => seen.push(headers["x-user"]));
  const session = connect(await app.listen({ host: "127.0.0.1", port: 0 }));
  onTestFinished(() => {
    session.close();
    return app.close();
  });
  const overHttp2 = (headers) =>
    new Promise((resolve) =>
      session
        .request(headers)
        .on("response", (answer) => resolve(answer[":status"]))
        .resume(),
    );
  const headers = { authorization: `Bearer ${token}`, "x-user": "forged" };
  expect([
    (await app.inject({ url: "/api/me", headers })).statusCode,
    (await app.inject({ url: "/api/admin", headers })).statusCode,
    await overHttp2({ ":path": "/api/me", ...headers }),
    await overHttp2({ ":path": "/", ":authority": "ops.test", ...headers }),
    seen,
  ]).toEqual([200, 403, 200, 403, ["alice", "alice"]]);
});
