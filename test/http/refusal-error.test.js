import express from "express";
import express4 from "express4";
import Fastify from "fastify";
import { Hono } from "hono";
import { Hono as Hono5 } from "hono5";
import { createGate, JotgateError } from "jotgate";
import { jotgate as forExpress } from "jotgate/express";
import { jotgate as forFastify } from "jotgate/fastify";
import { jotgate as forHono } from "jotgate/hono";
import { describe, expect, onTestFinished, test } from "vitest";
import { listenForTest, normalise, send } from "../support/http.js";
import { createClock, ISSUER, mint, warningsOf } from "../support/tokens.js";

const config = {
  issuers: [ISSUER],
  cors: { origins: ["https://a.test"] },
  routes: [
    { path: "/admin", scopes: ["admin"] },
    { path: "/page", loginUrl: "https://login.test/" },
  ],
};
const options = { refusals: "throw", now: createClock().now, env: {}, log() {} };

/** Each gives a function that sends a request. `handle` makes a body of the error, and sets no status. */
const withExpress = (framework) => async (handle) => {
  const app = framework()
    .set("env", "test")
    .use(forExpress(config, options))
    .use((_, response) => response.send("in"));
  if (handle) app.use((error, _request, response, _next) => response.json(handle(error)));
  const { url } = await listenForTest(app);
  return (...request) => send(url, ...request);
};
const withHono = (App) => async (handle) => {
  const app = new App().use(forHono(config, options)).all("*", (c) => c.text("in"));
  if (handle) app.onError((error, c) => c.json(handle(error)));
  return async (path, init) => {
    const response = await app.request(path, normalise(init));
    return { status: response.status, headers: Object.fromEntries(response.headers), text: await response.text() };
  };
};
const APPS = {
  "Express 4": withExpress(express4),
  "Express 5": withExpress(express),
  "Hono 4": withHono(Hono),
  "Hono 5": withHono(Hono5),
  async Fastify(handle) {
    const app = Fastify();
    if (handle) app.setErrorHandler((error, _, reply) => reply.send(handle(error)));
    await app.register(forFastify, { config, options });
    const url = await app.all("/*", async () => "in").listen({ host: "127.0.0.1", port: 0 });
    onTestFinished(() => app.close());
    return (...request) => send(url, ...request);
  },
};

describe.each(Object.keys(APPS))("%s", (name) => {
  const headers = { origin: "https://a.test" };
  const refused = (status) => ({
    status,
    headers: { "www-authenticate": expect.stringContaining("Bearer"), "access-control-allow-origin": "https://a.test" },
  });

  test("the app's error handler writes the body, and the status and headers stay even if it sets none", async () => {
    const errors = [];
    const ask = await APPS[name]((error) => errors.push(error) && { mine: error.code });
    expect(await ask("/admin", { token: await mint(), headers })).toMatchObject({
      ...refused(403),
      text: '{"mine":"scope_missing"}',
    });
    expect([errors[0] instanceof JotgateError, errors[0]]).toMatchObject([
      true,
      { code: "scope_missing", ...refused(403) },
    ]);
  });

  test("the framework's own handler refuses too, and what is no refusal is answered as before", async () => {
    const ask = await APPS[name]();
    const preflight = { method: "OPTIONS", headers: { ...headers, "access-control-request-method": "PUT" } };
    expect([
      await ask("/a", { headers }),
      await ask("/a", { token: await mint() }),
      await ask("/page", { headers: { accept: "text/html" } }),
      await ask("/a", preflight),
    ]).toMatchObject([refused(401), { text: "in" }, { status: 302 }, { status: 204 }]);
  });
});

test("elsewhere, or misspelled, it draws a warning and refusals are answered", async () => {
  const logs = [];
  const log = ({ place }) => place && logs.push(place);
  const result = await createGate(config, { ...options, log }).check(new Request("https://a.test/a"));
  forExpress(config, { ...options, log, refusals: "throws" });
  forExpress(config, { ...options, log });
  expect([result.ok, logs, warningsOf(config, {}, { refusals: "answer" })]).toEqual([
    false,
    Array(2).fill("options.refusals"),
    [],
  ]);
});

describe.each([
  ["Express 4", express4],
  ["Express 5", express],
])("in %s, an error handler that calls next() lets nobody in", (_, framework) => {
  const enter = (_request, response) => response.send("in");
  const LAYOUTS = {
    app: (gate, onError) => framework().use(gate, onError, enter),
    router: (gate, onError) => framework().use(framework.Router().use(gate, onError)).use(enter),
    route: (gate, onError) => framework().get("/a", gate, onError, enter).use(enter),
    "inner app": (gate, onError) => framework().use(framework().use(gate)).use(onError, enter),
  };

  test.each(Object.keys(LAYOUTS))("on the %s", async (layout) => {
    const logs = [];
    const gate = forExpress(config, { ...options, log: ({ place }) => logs.push(place) });
    const onError = (_error, request, _response, next) => setImmediate(next, request.query.next);
    const { url } = await listenForTest(LAYOUTS[layout](gate, onError).set("env", "test"));
    for (const query of ["", "?next=route", "?next=router"]) {
      expect(await send(url, `/a${query}`)).toMatchObject({ status: 401, text: expect.stringContaining("no token") });
    }
    expect([(await send(url, "/a", { token: await mint() })).text, logs]).toEqual([
      "in",
      expect.arrayContaining(["options.refusals"]),
    ]);
  });

  test("but it may go on after an error of the app's own", async () => {
    const fail = (_request, _response, next) => next(new Error("mine"));
    const app = framework().use(
      forExpress(config, options),
      fail,
      (_error, _request, _response, next) => next(),
      enter,
    );
    const { url } = await listenForTest(app.set("env", "test"));
    expect([(await send(url, "/a")).status, (await send(url, "/a", { token: await mint() })).text]).toEqual([
      401,
      "in",
    ]);
  });
});
