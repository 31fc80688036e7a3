import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:http2";
import express from "express";
import Fastify from "fastify";
import { createGate } from "jotgate";
import { jotgate } from "jotgate/express";
import { jotgate as forFastify } from "jotgate/fastify";
import { createAuthorizer, createEdgeHandler } from "jotgate/lambda";
import { describe, expect, onTestFinished, test } from "vitest";
import { NODE_APPS } from "../../support/apps.js";
import { AUTHORIZER_EVENTS, edgeEvent } from "../../support/events.js";
import { listenForTest, send, startOrigin } from "../../support/http.js";
import { toolCall } from "../../support/mcp.js";
import { onPlatforms, onServer } from "../../support/platforms.js";
import { createClock, ISSUER, mint, thrownBy, verifierFor, warningsOf } from "../../support/tokens.js";

const options = { now: createClock().now, env: {}, log() {} };
const METADATA = "/.well-known/oauth-protected-resource/mcp";
const resource = { url: "https://mcp.test/mcp", scopes: ["basic"] };
const routes = [
  { path: "/mcp", scopes: ["read"], tools: { delete_file: { scopes: { anyOf: ["write", "admin"] } }, "*": {} } },
  { path: "/listed", tools: { a: { anyOf: [{ claims: { ".sub": "bob" } }, { scopes: ["x", "y"] }] } } },
];
const config = { issuers: [ISSUER], resource, routes };
const token = await mint({ scope: "read" });
const JSON_TYPE = { "content-type": "application/json" };
const call = (members) => `{"jsonrpc":"2.0","id":1,${members}}`;
const READ = JSON.stringify(toolCall("read_file"), null, 1);

function throughProxy(platform) {
  async function setUp(more) {
    const origin = await startOrigin();
    onTestFinished(origin.close);
    const app = await platform.deploy({ ...config, ...more, proxy: { origin: origin.url } });
    return {
      origin,
      app,
      post: (body, headers, method) =>
        app.request("/mcp", { token, body, method, headers: { ...JSON_TYPE, ...headers } }),
    };
  }

  test("the metadata is public, and each challenge names it and all the scopes that are needed", async () => {
    const { app, origin } = await setUp();
    expect(await app.request(METADATA)).toMatchObject({
      headers: { "access-control-allow-origin": "*" },
      json: { resource: resource.url, authorization_servers: [ISSUER.issuer], scopes_supported: ["basic"] },
    });
    expect([
      (await app.request(METADATA, { method: "OPTIONS" })).status,
      (await app.request(METADATA, { json: {} })).status,
    ]).toEqual([204, 401]);
    const challenge = async (path, init) =>
      (await app.request(path, init)).headers["www-authenticate"].replace(
        `resource_metadata="https://mcp.test${METADATA}"`,
        "URL",
      );
    const lacking = 'Bearer realm="jotgate", error="insufficient_scope", error_description=';
    expect([
      await challenge("/other"),
      await challenge("/mcp"),
      await challenge("/mcp", { token: await mint(), json: toolCall("delete_file") }),
      await challenge("/listed", { token, json: toolCall("a") }),
      await challenge("/listed", { token, json: toolCall("b") }),
      origin.seen,
    ]).toEqual([
      'Bearer realm="jotgate", URL, scope="basic"',
      'Bearer realm="jotgate", URL, scope="basic read"',
      `${lacking}"scope_missing", URL, scope="read write"`,
      `${lacking}"claim_refused", URL, scope="x y"`,
      'Bearer realm="jotgate", error_description="claim_refused", URL',
      [],
    ]);
  });

  test("what passes reaches the origin unchanged", async () => {
    const { post, origin } = await setUp();
    const large = call(
      `"method":"tools/call","params":{"arguments":{"name":1,"Name":"${"a".repeat(4_000_000)}"},"name":"read_file"}`,
    );
    const bodies = [
      READ,
      large,
      call('"result":{"name":1}'),
      call('"method":"prompts/get","params":{"name":"delete_file"}'),
    ];
    for (const body of bodies) await post(body);
    await post(READ, { "mcp-method": "tools/call", "mcp-name": `=?base64?${btoa("read_file")}?=` });
    for (const method of ["GET", "DELETE"]) await post(undefined, {}, method);
    expect(origin.seen.map(({ body, headers }) => [String(body), Number(headers["content-length"] ?? 0)])).toEqual(
      [...bodies, READ, "", ""].map((body) => [body, body.length]),
    );
  });

  test("whatever an origin could read differently is refused, and says why", async () => {
    const { post, origin } = await setUp();
    const calling = (params) => call(`"method":"tools/call","params":${params}`);
    const cases = [
      ["batch", `[${READ}]`],
      ["not JSON", `${READ}x`],
      ["not JSON", `\uFEFF${READ}`],
      ["not JSON", Buffer.from(calling('{"name":"a\xff"}'), "latin1")],
      ["repeated", calling('{"name":"delete_file","n\\u0061me":"read_file"}')],
      ["another case", call('"Method":"tools/call","params":{"name":"delete_file"}')],
      ["plain ASCII", calling('{"name":"read_file"},"paramſ":{"name":"delete_file"}')],
      ["another spelling", call('"method":"Tools/Call"')],
      ["not plain text", call('"method":["tools/call"]')],
      ["params is not", calling('["delete_file"]')],
      ["params.name", calling('{"name":"delete_file\\u0000x"}')],
      ["members", call(Array.from({ length: 70 }, (_, at) => `"a${at}":1`))],
      ["content type", READ, { "content-type": "application/json; charset=utf-7" }],
      ["content type", READ, { "content-type": "application/x-www-form-urlencoded" }],
      ["compressed", READ, { "content-encoding": "br" }],
      ["mcp-name header", READ, { "mcp-name": "delete_file" }],
      ["mcp-method header", call('"method":"ping"'), { "mcp-method": "tools/call" }],
      ["only a POST", READ, {}, "DELETE"],
      ["WebSocket", undefined, { upgrade: "websocket" }],
      ["WebSocket", undefined, { "sec-websocket-key": "AAAAAAAAAAAAAAAAAAAAAA==" }],
      ["lacks a required scope", calling('{"name":"Delete-File"}')],
    ];
    for (const [words, ...sent] of cases) expect((await post(...sent)).json.detail).toContain(words);
    expect(origin.seen).toEqual([]);
  });

  test("under reportOnly a body that was refused still arrives whole", async () => {
    const { post, origin } = await setUp({ reportOnly: true });
    await post(`[${READ}]`);
    expect(String(origin.seen[0].body)).toBe(`[${READ}]`);
  });

  test("forward-auth refuses a POST that it cannot see, and lets the metadata through to be served", async () => {
    const app = await platform.deploy(config);
    const ask = (method, uri, init) =>
      app.request("/auth/caddy", { ...init, headers: { "x-forwarded-method": method, "x-forwarded-uri": uri } });
    for (const [method, uri] of [
      ["POST", "/mcp"],
      ["GET", "/mcp?_method=POST"],
    ]) {
      expect((await ask(method, uri, { token })).json.detail).toContain("do not see the body");
    }
    const withBody = await app.request("/auth/envoy/mcp", { token, method: "DELETE", body: READ });
    expect(withBody.json.detail).toContain("only a POST");
    const answers = [
      await ask("GET", "/mcp", { token }),
      await ask("GET", METADATA),
      await ask("GET", `${METADATA}?_method=PUT`),
      await app.request(METADATA),
    ];
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 401, 200]);
  });
}
onPlatforms(throughProxy);
onServer(throughProxy);

test("the authorizer and Lambda@Edge refuse a POST, and no policy covers one", async () => {
  const authorize = createAuthorizer(config, options);
  const events = [{ token, json: toolCall("a") }, { token }].map((init) =>
    AUTHORIZER_EVENTS["REST REQUEST"]("/mcp", init),
  );
  const statements = await Promise.all(
    events.map(async (event) => (await authorize(event)).policyDocument.Statement[0]),
  );
  expect(statements).toMatchObject([{ Effect: "Deny" }, { Effect: "Allow", Resource: events[1].methodArn }]);
  const edge = createEdgeHandler(config, options);
  expect([(await edge(edgeEvent("/mcp", { token, json: {} }))).status, (await edge(edgeEvent(METADATA))).body]).toEqual(
    ["400", expect.stringContaining("authorization_servers")],
  );
});

test("createGate reads a copy of the body, up to its limit", async () => {
  const gate = createGate(config, options);
  const requestWith = (body) =>
    new Request(resource.url, { method: "POST", body, headers: { ...JSON_TYPE, authorization: `Bearer ${token}` } });
  expect(await (await gate.check(requestWith(READ))).request.text()).toBe(READ);
  const used = requestWith(READ);
  await used.text();
  const refused = [
    requestWith(JSON.stringify(toolCall("delete_file"))),
    requestWith(" ".repeat(4 * 2 ** 20) + READ),
    used,
  ];
  expect(await Promise.all(refused.map(async (each) => (await gate.check(each)).error.code))).toEqual([
    "scope_missing",
    "too_large",
    "request_invalid",
  ]);
});

describe.each(Object.keys(NODE_APPS))("%s", (name) => {
  test("the app's own parser still gets the body, also one that comes in pieces", async () => {
    const { url, close } = await NODE_APPS[name](config, options);
    onTestFinished(close);
    expect((await send(url, "/mcp", { token, json: toolCall("read_file") })).json.body).toEqual(toolCall("read_file"));
    const answers = [
      await send(url, "/mcp", { token, json: toolCall("delete_file") }),
      await send(url, "/mcp", { token }),
      await send(url, METADATA),
    ];
    expect(answers.map(({ status }) => status)).toEqual([403, 200, 200]);

    const slow = request(`${url}/mcp`, { method: "POST", headers: { ...JSON_TYPE, authorization: `Bearer ${token}` } });
    for (const piece of [READ.slice(0, 9), READ.slice(9), " ".repeat(70_000)])
      await new Promise((resolve) => slow.write(piece, () => setTimeout(resolve, 10)));
    const [response] = await once(slow.end(), "response");
    expect(JSON.parse(Buffer.concat(await response.toArray())).body).toEqual(toolCall("read_file"));
  });
});

test("in a Node app, a body past the limit or of unknown end is refused, and so is a path rewritten from the metadata's", async () => {
  const { url, close } = await NODE_APPS["Express 5"](config, options, {
    rewrite: (path) => path.replace(METADATA, "/other"),
  });
  const overHttp2 = Fastify({ http2: true }).register(forFastify, { config, options });
  const session = connect(await overHttp2.listen({ host: "127.0.0.1", port: 0 }));
  onTestFinished(() => Promise.all([close(), session.close(), overHttp2.close()]));
  const headers = { ...JSON_TYPE, authorization: `Bearer ${token}` };
  const endless = request(`${url}/mcp`, { method: "POST", headers }).on("error", () => {});
  endless.write(READ + " ".repeat(4 * 2 ** 20));
  const unframed = session
    .request({ ":method": "DELETE", ":path": "/mcp", ...headers }, { endStream: false })
    .end(READ)
    .resume();
  const [[large], [answer]] = await Promise.all([once(endless, "response"), once(unframed, "response")]);
  expect([large.statusCode, answer[":status"], (await send(url, METADATA)).status]).toEqual([413, 400, 401]);
});

test("behind Express's own JSON parser, the parsed body is judged", async () => {
  const { url } = await listenForTest(
    express().use(express.json(), jotgate(config, options), (_, response) => response.end()),
  );
  const statuses = await Promise.all(
    ["read_file", "delete_file"].map(async (name) => (await send(url, "/mcp", { token, json: toolCall(name) })).status),
  );
  expect(statuses).toEqual([200, 403]);
});

test("explain applies a tool's rule, and configs that cannot work are refused", async () => {
  const verifier = verifierFor({}, config);
  expect((await verifier.explain(token, { path: "/mcp", tool: "delete_file" })).route.code).toBe("scope_missing");
  await expect(verifier.explain(token, { path: "/other", tool: "a" })).rejects.toThrow("has no tools");
  const placeOf = (more) => thrownBy(() => verifierFor({}, more)).message.split(": ")[0];
  expect([
    placeOf({ routes: [{ path: "/a", auth: "optional", tools: {} }] }),
    placeOf({ routes: [{ path: "/a", tools: { a: { issuers: ["nobody"] } } }] }),
    placeOf({ resource, issuers: [{ ...ISSUER, issuer: "no URL" }] }),
  ]).toEqual(
    ["routes[0]", "routes[0].tools.a.issuers[0]", "resource.authorizationServers"].map((place) => `config.${place}`),
  );
  expect(warningsOf({ resource, issuers: [{ ...ISSUER, audience: false }], token: [{ query: "t" }] })).toHaveLength(2);
});
