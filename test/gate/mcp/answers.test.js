// filterLists and bound sessions, on each front that sees the server's answer.
import { createServer } from "node:http";
import { connect, createServer as createHttp2Server } from "node:http2";
import { gzipSync } from "node:zlib";
import express from "express";
import * as fc from "fast-check";
import Fastify from "fastify";
import { Hono } from "hono";
import { createGate } from "jotgate";
import { jotgate } from "jotgate/express";
import { jotgate as forFastify } from "jotgate/fastify";
import { createApp, jotgate as forHono } from "jotgate/hono";
import { guard } from "jotgate/node";
import { describe, expect, onTestFinished, test } from "vitest";
import { listEditor } from "../../../dist/gate/mcp/lists.js";
import { listenForTest, normalise, send, serveForTest, toAnswer } from "../../support/http.js";
import { onPlatforms, onServer } from "../../support/platforms.js";
import { propertyOptions } from "../../support/property.js";
import { createClock, ISSUER, mint, SECRET } from "../../support/tokens.js";

const resource = { url: "https://mcp.test/mcp", sessionSecret: `${SECRET}!` };
const config = {
  issuers: [ISSUER, { ...ISSUER, issuer: "https://other.test" }],
  resource,
  routes: [
    { path: "/public/*", auth: "none" },
    { path: "/maybe", auth: "optional" },
    { path: "/mcp/*", tools: { "delete_*": { scopes: ["write"] }, "*": {} }, filterLists: true },
  ],
  forward: { stripToken: true },
};
const token = await mint();
const LIST = { jsonrpc: "2.0", id: 7, method: "tools/list" };
const [JSON_TYPE, STREAM] = [{ "content-type": "application/json" }, { "content-type": "text/event-stream" }];
const listOf = (...names) =>
  `{"jsonrpc":"2.0","id":7,"result":{"tools":[${names.map((name) => `{"name":"${name}","max":9223372036854775807}`)}],"nextCursor":"2","cacheScope":"public"}}`;
const filteredTo = (...names) => listOf(...names).replace("public", "private");
const HUGE = listOf("delete_a", "a".repeat(4 * 1024 * 1024));

/** `start(config, serve)` puts the config before `serve(headers)`, which gives the answer's status, headers and chunks. */
function editsAnswers(start) {
  async function setUp(changes) {
    const site = { seen: [], answer: [200, JSON_TYPE, "{}"] };
    const request = await start({ ...config, ...changes }, (headers) => site.seen.push(headers) && site.answer);
    return Object.assign(site, { ask: (init, path = "/mcp") => request(path, { token, ...init }) });
  }

  test("a JSON list is filtered, keeps its cursor and numbers, and may be kept for nobody else", async () => {
    const site = await setUp();
    const body = listOf("read", "delete_all", "DeleteOne", "写す");
    const cacheable = { etag: '"a"', "cache-control": "public, max-age=60", "cdn-cache-control": "max-age=60" };
    site.answer = [
      200,
      { ...JSON_TYPE, ...cacheable, "content-length": Buffer.byteLength(body) },
      body.slice(0, 9),
      body.slice(9),
    ];
    const { text, headers } = await site.ask({ json: LIST, headers: { "accept-encoding": "gzip" } });
    expect([text, site.seen[0]["accept-encoding"]]).toEqual([filteredTo("read", "写す"), "identity"]);
    expect([headers["cache-control"], headers.etag, headers["cdn-cache-control"]]).toEqual([
      "private, no-store, no-transform",
      undefined,
      undefined,
    ]);
    site.answer = [200, JSON_TYPE, listOf("delete_all")];
    expect((await site.ask({ json: { ...LIST, params: { cursor: "2" } } })).text).toBe(filteredTo());
    expect((await site.ask({ json: { ...LIST, method: "ping" } })).text).toBe(listOf("delete_all"));
  });

  test("in a stream only the list's event changes, also when a GET resumes it", async () => {
    const site = await setUp();
    const others = ': hello\r\n\r\nid: 1\ndata:\n\ndata: {"method":"notifications/message"}\n\n';
    site.answer = [
      200,
      STREAM,
      others,
      `event: message\r\nid: 2\r\ndata: ${listOf("read", "delete_all").replace(",", ",\r\ndata: ")}\r\n\r\n`,
    ];
    for (const init of [{ json: LIST }, { headers: { "last-event-id": "1" } }])
      expect((await site.ask(init)).text).toBe(`${others}event: message\nid: 2\ndata: ${filteredTo("read")}\n\n`);
  });

  test("a list that cannot be filtered is an error, and a server's refusal passes", async () => {
    const site = await setUp();
    const answers = [
      [[200, JSON_TYPE, HUGE], "larger than 4 MiB"],
      [[200, STREAM, `data: ${HUGE}\n\n`], "larger than 4 MiB"],
      [[200, JSON_TYPE, listOf("delete_all").slice(0, -1)], "not JSON"],
      [[200, STREAM, `data: ${listOf("delete_all").slice(0, -1)}\n\n`], "not JSON"],
      [[200, { ...JSON_TYPE, "content-encoding": "gzip" }, gzipSync(listOf("delete_all"))], "compressed"],
    ];
    for (const [answer, words] of answers) {
      site.answer = answer;
      const { text } = await site.ask({ json: LIST });
      expect(JSON.parse(text.replace("data: ", ""))).toEqual({
        jsonrpc: "2.0",
        id: 7,
        error: { code: -32_603, message: expect.stringContaining(words) },
      });
    }
    site.answer = [400, { "content-type": "text/plain" }, "no session"];
    expect((await site.ask({ json: LIST })).text).toBe("no session");
  });

  test("a session's id is its opener's alone, on every route and in every spelling", async () => {
    const site = await setUp();
    site.answer = [200, { ...JSON_TYPE, "mcp-session-id": "a.b" }, "{}"];
    const marked = (await site.ask({ json: { method: "initialize" } })).headers["mcp-session-id"];
    const using = (id, init, path) => site.ask({ ...init, headers: { "mcp-session-id": id } }, path);
    expect([(await using(marked)).headers["mcp-session-id"], site.seen.pop()["mcp-session-id"]]).toEqual([
      marked,
      "a.b",
    ]);
    site.seen.length = 0;
    const refused = [
      await using(marked, { token: await mint({ sub: "bob" }) }),
      await using(marked, { token: await mint({ iss: "https://other.test" }) }),
      await using(marked.replace("a.b", "a.c")),
      await using("a.b"),
      await using("a.b", { token: undefined }, "/public/a"),
      await using(marked, { token: "bad" }, "/maybe"),
    ];
    expect([refused.map(({ status }) => status), site.seen]).toEqual([Array(6).fill(404), []]);
    await site.ask({ headers: { mcp_session_id: "a.b" } });
    expect(JSON.stringify(site.seen)).not.toContain("a.b");
  });

  test("under reportOnly neither changes an answer", async () => {
    const site = await setUp({ reportOnly: true });
    site.answer = [200, { ...JSON_TYPE, "mcp-session-id": "a" }, listOf("delete_all")];
    const { text, headers } = await site.ask({ json: LIST, headers: { "mcp-session-id": "a" } });
    expect([text, headers["mcp-session-id"], site.seen[0]["mcp-session-id"]]).toEqual([listOf("delete_all"), "a", "a"]);
  });
}

const options = { now: createClock().now, env: {}, log() {} };
const listener = (serve) => (request, response) => {
  const [status, headers, ...chunks] = serve(request.resume().headers);
  response.writeHead(status, headers);
  for (const chunk of chunks.slice(0, -1)) response.write(chunk);
  response.end(chunks.at(-1));
};
const at = (url) => (path, init) => send(url, path, init);

for (const on of [onPlatforms, onServer]) {
  on((platform) =>
    editsAnswers(
      async (given, serve) =>
        (await platform.deploy({ ...given, proxy: { origin: (await listenForTest(listener(serve))).url } })).request,
    ),
  );
}

describe("Express, behind guard", () =>
  editsAnswers(async (given, serve) => {
    const server = createServer(express().use(jotgate(given, options), listener(serve)));
    guard(server, given, options);
    return at(await serveForTest(server));
  }));

describe("Fastify", () =>
  editsAnswers(async (given, serve) => {
    const app = Fastify().register(forFastify, { config: given, options });
    app.all("/*", (request, reply) => {
      const [status, headers, ...chunks] = serve(request.headers);
      return reply
        .code(status)
        .headers(headers)
        .send(Buffer.concat(chunks.map((chunk) => Buffer.from(chunk))));
    });
    onTestFinished(() => app.close());
    return at(await app.listen({ host: "127.0.0.1", port: 0 }));
  }));

describe("Hono", () =>
  editsAnswers((given, serve) => {
    const app = new Hono().use(forHono(given, options)).all("*", (c) => {
      const [status, headers, ...chunks] = serve(c.req.header());
      return new Response(new Blob(chunks), { status, headers });
    });
    return async (path, init) => {
      const response = await app.request(path, normalise(init));
      return toAnswer(response.status, Object.fromEntries(response.headers), await response.text());
    };
  }));

test("guard filters a list over HTTP/2", async () => {
  const server = createHttp2Server(listener(() => [200, JSON_TYPE, listOf("read", "delete_all")]));
  guard(server, config, options);
  const client = connect(await serveForTest(server));
  const { headers, body } = normalise({ token, json: LIST });
  const stream = client
    .request({ ":method": "POST", ":path": "/mcp", "content-length": body.length, ...headers })
    .end(body);
  expect(String(Buffer.concat(await stream.toArray().finally(() => client.close())))).toBe(filteredTo("read"));
});

test("sessions outlast a change of secret, and machines with no sub do not share theirs", async () => {
  const appWith = (sessionSecret) =>
    new Hono()
      .use(forHono({ ...config, resource: { ...resource, sessionSecret } }, options))
      .get("*", (c) => c.text("", 200, { "mcp-session-id": "a" }));
  const ask = async (secrets, client_id, id) =>
    appWith(secrets).request(
      "/mcp",
      normalise({ token: await mint({ sub: undefined, client_id }), headers: id && { "mcp-session-id": id } }),
    );
  const marked = (await ask(SECRET, "one")).headers.get("mcp-session-id");
  // Clients hold these across an upgrade.
  expect(marked).toBe("a.YUEMKuHn4BmrdbS1MuADMlVPArtvznNgD136B99WiA4");
  const answers = [
    await ask([`${SECRET}2`, SECRET], "one", marked),
    await ask(`${SECRET}2`, "one", marked),
    await ask(SECRET, "two", marked),
  ];
  expect(answers.map(({ status }) => status)).toEqual([200, 404, 404]);
});

test("a front that sees no answer warns of both, and lets no session through", async () => {
  const logs = [];
  const gate = createGate(config, { ...options, log: (entry) => logs.push(entry) });
  const check = (headers) => gate.check(new Request("https://mcp.test/mcp", normalise({ token, json: LIST, headers })));
  expect([(await check()).ok, (await check({ "mcp-session-id": "a" })).error.code]).toEqual([true, "not_found"]);
  expect(logs.flatMap(({ place }) => place ?? [])).toEqual(["config.routes", "config.resource.sessionSecret"]);
});

describe("a stream's filter", () => {
  const filterOf = (asked) =>
    listEditor({ mayUse: ({ name }) => name === "写す", asked, onFailure() {} })(200, (name) => STREAM[name]).filter;
  const dataIn = (text) => text.replace(/\r\n?/g, "\n").split("\n").filter(Boolean);

  test("gives the same events however the bytes are cut, each as soon as it has ended", async () => {
    const event = fc.constantFrom(": note", "data: 1", `data: ${listOf("写す", "hidden")}`);
    const property = fc.property(
      fc.array(event, { maxLength: 4 }),
      fc.constantFrom("\n", "\r\n", "\r"),
      fc.array(fc.integer({ min: 1, max: 90 }), { minLength: 1 }),
      (events, end, sizes) => {
        const [filter, bytes] = [filterOf({ id: 7 }), Buffer.from(events.map((each) => each + end + end).join(""))];
        let sent = "";
        for (let [from, turn] = [0, 0]; from < bytes.length; from += sizes[turn++ % sizes.length])
          sent += filter.push(bytes.subarray(from, from + sizes[turn % sizes.length]));
        expect(dataIn(sent)).toEqual(
          events.map((each) => (each.includes("hidden") ? `data: ${filteredTo("写す")}` : each)),
        );
      },
    );
    await fc.assert(property, propertyOptions(300));
  });

  test("on a GET passes a result that is too large to hold, and goes on filtering", () => {
    const [filter, large] = [filterOf(), `data: ${"a".repeat(5_000_000)}`];
    const sent = [large, "a\n", `\ndata: ${listOf("hidden")}\n\n`].map((text) => filter.push(Buffer.from(text)));
    expect([sent[0] === large, sent[1], sent[2]]).toEqual([true, "a\n", `\ndata: ${filteredTo()}\n\n`]);
  });
});

test("a list is fetched past Cloudflare's cache, even with proxy.cache", async () => {
  const modes = [];
  const fetch = async (_, { cache }) => modes.push(cache) && Response.json({});
  const app = createApp(
    { ...config, resource: undefined, proxy: { origin: "https://origin.test", cache: true } },
    { ...options, fetch },
  );
  for (const json of [LIST, { method: "ping" }]) await app.request("/mcp", normalise({ token, json }));
  expect(modes).toEqual(["no-store", undefined]);
});
