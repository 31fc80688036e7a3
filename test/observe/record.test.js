import { Hono } from "hono";
import { createGate } from "jotgate";
import { jotgate } from "jotgate/hono";
import { createAuthorizer, createEdgeHandler } from "jotgate/lambda";
import { guard } from "jotgate/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { NODE_APPS } from "../support/apps.js";
import { AUTHORIZER_EVENTS, CLIENT_ADDRESS, edgeEvent } from "../support/events.js";
import { listenForTest, normalise, send } from "../support/http.js";
import { createClock, ISSUER, mint, tamper, verdict, verifierFor } from "../support/tokens.js";

const config = {
  issuers: [{ ...ISSUER, name: "sso" }],
  routes: [
    { path: "/open/*", auth: "optional" },
    { path: "/users/:id", claims: { ".sub": { param: "id" } } },
  ],
  log: { requests: true },
};
const token = await mint();
const headers = { host: "api.test", "x-request-id": "r-1" };
const toRequest = (path, init) => new Request(`https://api.test${path}`, normalise(init));
const idOf = (answer) => answer.headers.get?.("x-request-id") ?? answer.headers["x-request-id"];

/** Each gives a function that sends a request, and gives the id that came back if the front can send one. */
const FRONTS = {
  createGate(options) {
    const { check } = createGate(config, options);
    return (...request) => check(toRequest(...request)).then((result) => idOf(result.response ?? result));
  },
  Hono(options) {
    const app = new Hono().use(jotgate(config, options)).all("*", (c) => c.text("ok"));
    return async (...request) => idOf(await app.request(toRequest(...request)));
  },
  ...Object.fromEntries(
    Object.entries(NODE_APPS).map(([name, start]) => [
      name,
      async (options) => {
        const { url, close } = await start(config, options);
        onTestFinished(close);
        return (...request) => send(url, ...request).then(idOf);
      },
    ]),
  ),
  async guard(options) {
    const { server, url } = await listenForTest((_, response) => response.end());
    guard(server, config, options);
    return (...request) => send(url, ...request).then(idOf);
  },
  authorizer(options) {
    const authorize = createAuthorizer(config, options);
    return (...request) =>
      authorize(AUTHORIZER_EVENTS["REST REQUEST"](...request)).then(
        ({ context }) => context["x-request-id"],
        () => undefined,
      );
  },
  "Lambda@Edge"(options) {
    const handle = createEdgeHandler(config, options);
    return async (...request) => (await handle(edgeEvent(...request))).headers["x-request-id"][0].value;
  },
};

function listening(more) {
  const [records, logs] = [[], []];
  const options = {
    now: createClock().now,
    env: {},
    log: (entry) => logs.push(entry),
    onDecision: (record) => records.push(record),
    ...more,
  };
  return { records, logs, options, logged: (wanted) => logs.filter(({ event }) => event === wanted) };
}

describe.each(Object.keys(FRONTS))("%s", (front) => {
  test("each request has one record, which the request's line and the refusal's repeat", async () => {
    const { records, options, logged } = listening();
    const ask = await FRONTS[front](options);
    const requests = [
      ["/users/alice?key=secret", token],
      ["/users/bob", token],
      ["/users/alice", tamper(token)],
      ["/open/a", undefined],
      ["/open/a", tamper(token)],
    ];
    const ids = [];
    for (const [path, token] of requests) ids.push(await ask(path, { token, headers }));

    const known = { issuer: "sso", claims: { ".sub": "alice" }, route: "/users/:id" };
    const expected = [
      { outcome: "allow", path: "/users/alice", ...known },
      { outcome: "refuse", code: "claim_refused", status: 403, path: "/users/bob", ...known },
      { outcome: "refuse", code: "signature_invalid", status: 401, path: "/users/alice", route: "/users/:id" },
      { outcome: "anonymous", path: "/open/a", route: "/open/*" },
      { outcome: "anonymous", code: "signature_invalid", path: "/open/a", route: "/open/*" },
    ];
    const clientAddress = /Express|Fastify|guard/.test(front)
      ? "127.0.0.1"
      : /authorizer|Edge/.test(front)
        ? CLIENT_ADDRESS
        : undefined;
    const common = { method: "GET", host: "api.test", requestId: "r-1", ms: expect.any(Number), clientAddress };
    expect(records).toEqual(expected.map((record) => ({ ...common, ...record })));
    expect(logged("request")).toEqual(records.map((record) => ({ level: "info", event: "request", ...record })));
    expect(logged("refused")).toMatchObject(records.slice(1, 3));
    // API Gateway writes the authorizer's refusals itself.
    expect(ids).toEqual(expected.map(({ status }) => (front === "authorizer" && status ? undefined : "r-1")));
  });

  test.each([
    ["throws", () => JSON.parse("")],
    ["rejects", async () => JSON.parse("")],
  ])("an onDecision that %s changes nothing, and draws one warning", async (_, onDecision) => {
    const { options, logged } = listening({ onDecision });
    const ask = await FRONTS[front](options);
    for (const path of ["/users/alice", "/users/bob"]) await ask(path, { token, headers });
    expect(logged("request").map(({ outcome }) => outcome)).toEqual(["allow", "refuse"]);
    expect(logged("config_warning")).toMatchObject([{ place: "options.onDecision" }]);
  });
});

async function recordOf(change, path, init) {
  const { records, logs, options } = listening();
  await createGate({ ...config, ...change }, options).check(toRequest(path, init));
  return { ...records[0], logs };
}

test("with nothing configured, a refusal's line still names the subject and the request, and nothing else is logged", async () => {
  const { logs, options } = listening({ onDecision: undefined });
  const { check } = createGate({ ...config, log: undefined }, options);
  const passed = await check(toRequest("/users/alice", { token }));
  const refused = await check(toRequest("/users/bob", { token }));
  expect([idOf(passed), idOf(refused.response)]).toEqual([undefined, undefined]);
  expect(logs).toMatchObject([
    { event: "refused", claims: { ".sub": "alice" }, requestId: expect.stringMatching(/^[\da-f-]{36}$/) },
  ]);
});

test("reportOnly, a tool and a preflight are told apart", async () => {
  expect(await recordOf({ reportOnly: true }, "/users/bob", { token })).toMatchObject({
    outcome: "would_refuse",
    code: "claim_refused",
    logs: [{ event: "would_refuse", claims: { ".sub": "alice" } }, { event: "request" }],
  });
  const call = {
    token,
    json: { jsonrpc: "2.0", id: 1, method: "tools/call", params: { name: "read", arguments: { a: "private" } } },
  };
  const ofTool = await recordOf({ routes: [{ path: "/*", tools: { "*": {} } }] }, "/mcp", call);
  expect([ofTool.tool, JSON.stringify(ofTool).includes("private")]).toEqual(["read", false]);
  const preflight = {
    method: "OPTIONS",
    headers: { origin: "https://a.test", "access-control-request-method": "PUT" },
  };
  expect(await recordOf({ cors: { origins: ["https://a.test"] } }, "/a", preflight)).toMatchObject({
    outcome: "anonymous",
  });
});

test("the listed claims are bounded, and a token in one, or in the path, is taken out", async () => {
  const claims = {
    roles: ["a", "b"],
    big: 2n ** 70n,
    long: "x".repeat(999),
    inner: { token },
    many: Array(999).fill(1),
  };
  const log = { claims: [".roles", ".big", ".long", ".inner", ".many", ".absent"] };
  const record = await recordOf({ log }, `/reset/${token}`, { token: await mint(claims) });
  expect([record.path, record.claims]).toEqual([
    "/reset/[token]",
    {
      ".roles": ["a", "b"],
      ".big": String(2n ** 70n),
      ".long": "x".repeat(200),
      ".inner": { token: "[token]" },
      ".many": expect.stringMatching(/^.{1000}$/),
    },
  ]);
});

test.each(["x".repeat(129), 'a"b', "a b", "é", token.slice(0, 60)])(
  "the id %s is replaced by a new one",
  async (id) => {
    const { requestId } = await recordOf({}, "/open/a", { headers: { "x-request-id": id } });
    expect(requestId).toMatch(/^[\da-f-]{36}$/);
  },
);

test("request lines are outside the flood limit", async () => {
  const { options, logged } = listening();
  const { check } = createGate(config, options);
  for (let count = 0; count < 600; count++) await check(toRequest("/a"));
  expect([logged("request").length, logged("refused").length]).toEqual([600, 501]);
});

test("the authorizer's record is of its own refusal, where no policy fits what the gate allowed", async () => {
  const { records, options } = listening();
  await createAuthorizer(config, options)(AUTHORIZER_EVENTS["REST REQUEST"]("/open/*"));
  expect(records).toMatchObject([{ outcome: "refuse", code: "request_invalid" }]);
});

test("verify() has records too", async () => {
  const { records, options } = listening();
  const { verify } = verifierFor({}, {}, options);
  const verdicts = [
    await verdict(verify(token)),
    await verdict(verify(token, { scopes: ["a"] })),
    await verdict(verify("a")),
  ];
  expect(records.map(({ outcome, code = "ok", claims }) => [outcome, code, claims])).toEqual([
    ["allow", verdicts[0], { ".sub": "alice" }],
    ["refuse", "scope_missing", { ".sub": "alice" }],
    ["refuse", verdicts[2], undefined],
  ]);
});
