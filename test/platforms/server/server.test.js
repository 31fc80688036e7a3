import { once } from "node:events";
import { request } from "node:http";
import { connect } from "node:net";
import * as fc from "fast-check";
import { expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { FrameStream } from "../../../dist/platforms/server/frames.js";
import { listenForTest, send } from "../../support/http.js";
import { propertyOptions } from "../../support/property.js";
import { useServer } from "../../support/server.js";
import { ISSUER, mint } from "../../support/tokens.js";

const server = useServer();
const token = await mint();
const HANDSHAKE = "Host: a\r\nConnection: Upgrade\r\nUpgrade: websocket\r\n\r\n";

async function setUp(handler, config) {
  const origin = await listenForTest(handler);
  const routes = [{ path: "/admin/*" }, { path: "/*", auth: "none" }];
  return { origin, ...(await server.deploy({ issuers: [ISSUER], routes, proxy: { origin: origin.url }, ...config })) };
}

/** All that the server says until it closes the connection. */
async function converse(url, text) {
  const socket = connect(new URL(url).port, "127.0.0.1");
  socket.write(text);
  return Buffer.concat(await socket.toArray()).toString();
}

const echo = async (incoming, response) => response.end(`${incoming.url} ${Buffer.concat(await incoming.toArray())}`);

test("paths arrive as they were sent, and odd targets and hosts get a clear answer", async () => {
  const { url } = await setUp(echo);
  for (const path of ["/a/../b", "/a\\b", "/a/%2e%2e/b", "/a{b}"])
    expect((await send(url, path)).text).toBe(`${path} `);
  const answers = [
    await send(url, "http://a.test/admin"),
    await send(url, "*", { method: "OPTIONS" }),
    await send(url, "http://u@a.test/admin"),
    await send(url, "/", { headers: { host: "a b" } }),
  ];
  expect(answers.map(({ json }) => json.code)).toEqual([
    "token_missing",
    "request_invalid",
    "request_invalid",
    "request_invalid",
  ]);
  expect(await converse(url, "GET /.jotgate/health HTTP/1.0\r\n\r\n")).toContain('{"status":"ok"}');
});

test("a host in the request line, or in a second Host header, must pass too", async () => {
  const { url } = await setUp(echo, {
    routes: [
      { host: "ops.test", path: "/*" },
      { path: "/*", auth: "none" },
    ],
  });
  const answers = [
    await send(url, "http://ops.test/"),
    await send(url, "/", { rawHeaders: ["host", "a.test", "host", "ops.test"] }),
  ];
  expect(answers.map(({ status }) => status)).toEqual([401, 401]);
});

test("an offer of HTTP/2, or of a WebSocket beside a body, is declined, and the body still arrives", async () => {
  const { url } = await setUp(echo);
  const headers = { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c", "http2-settings": "AAMAAABk" };
  expect((await send(url, "/a", { headers, body: "hello" })).text).toBe("/a hello");
  const withBody = { method: "GET", headers: { ...headers, upgrade: "websocket" }, body: "hello" };
  expect((await send(url, "/a", withBody)).text).toBe("/a hello");
});

test("bytes behind a handshake reach the origin only once it has become a WebSocket", async () => {
  const seen = [];
  const { url, origin } = await setUp((incoming, response) => response.end(String(seen.push(incoming.url))));
  const smuggled = "GET /admin HTTP/1.1\r\nHost: a\r\n\r\n";
  expect(await converse(url, `GET /a HTTP/1.1\r\n${HANDSHAKE}${smuggled}`)).toMatch(/^HTTP\/1.1 200 (?!.*HTTP)/s);
  expect(seen).toEqual(["/a"]);

  origin.server.on("upgrade", (_, socket) =>
    socket.write("HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: h2c\r\n\r\n"),
  );
  expect(await converse(url, `GET /a HTTP/1.1\r\n${HANDSHAKE}`)).toContain("origin_unreachable");
});

test("an origin cannot switch protocols unasked", async () => {
  const { url } = await setUp(({ socket }) =>
    socket.write("HTTP/1.1 101 OK\r\nConnection: upgrade\r\nUpgrade: websocket\r\n\r\n"),
  );
  expect((await send(url, "/")).json.code).toBe("origin_unreachable");
});

test("a WebSocket takes its token as a subprotocol, carries large messages, and passes a close on", async () => {
  const { url, origin } = await setUp(undefined, {
    token: [{ header: "sec-websocket-protocol" }],
    forward: { stripToken: true },
  });
  new WebSocketServer({ server: origin.server, perMessageDeflate: true }).on("connection", (socket) =>
    socket.on("message", (data) => socket.send(data, () => socket.close(4000, "done"))),
  );
  const socket = new WebSocket(`${url.replace("http", "ws")}/admin`, ["bearer", token]);
  await once(socket, "open");
  const message = Buffer.from(crypto.getRandomValues(new Uint8Array(60_000)).join());
  socket.send(message);
  const [[echoed], [code]] = await Promise.all([once(socket, "message"), once(socket, "close")]);
  expect([socket.protocol, echoed.equals(message), code]).toEqual(["bearer", true, 4000]);
});

test("a client that leaves ends the origin's stream, and an origin that breaks off ends the client's", async () => {
  let events;
  const { url } = await setUp((_, response) => {
    events = response.writeHead(200, { "content-type": "text/event-stream" });
    events.write("data: one\n\n");
  });
  const open = async () => (await once(request(url, { agent: false }).end(), "response"))[0];
  (await open()).destroy();
  await once(events, "close");
  const response = await open();
  events.destroy();
  await expect(response.toArray()).rejects.toThrow("aborted");
});

test("a close frame goes between two frames, however the bytes arrive", async () => {
  const frameOf = (length) => {
    const size = Buffer.alloc(length < 126 ? 0 : length < 65_536 ? 2 : 8);
    if (size.length > 0) size.writeUIntBE(length, Math.max(0, size.length - 4), Math.min(4, size.length));
    return Buffer.concat([
      Buffer.of(0x82, { 0: length, 2: 126, 8: 127 }[size.length]),
      size,
      Buffer.alloc(length, 0x88),
    ]);
  };
  const lengths = fc.array(fc.constantFrom(0, 1, 125, 126, 65_535, 65_536), { maxLength: 4 });
  const property = fc.asyncProperty(lengths, fc.array(fc.constantFrom(1, 2, 3, 130, 70_000)), async (sizes, steps) => {
    const frames = sizes.map(frameOf);
    let rest = Buffer.concat(frames);
    const stream = new FrameStream();
    const output = stream.toArray();
    for (const step of steps) {
      await new Promise((resolve) => stream.write(rest.subarray(0, step), resolve));
      rest = rest.subarray(step);
    }
    stream.close(1001, "a");
    stream.end(rest);
    const wholes = [...frames, undefined].map((_, count) =>
      Buffer.concat([...frames.slice(0, count), Buffer.of(0x88, 3, 3, 233, 97)]),
    );
    const bytes = Buffer.concat(await output);
    expect(wholes.some((whole) => whole.equals(bytes))).toBe(true);
  });
  await fc.assert(property, propertyOptions(200));
});
