import { createHash, randomBytes } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { listenForTest } from "../../support/http.js";
import { onStreamingPlatforms } from "../../support/platforms.js";
import { ISSUER, mint } from "../../support/tokens.js";

const token = await mint();
const MEGABYTE = randomBytes(1_000_000);

async function digestOf(chunks, onChunk) {
  const hash = createHash("sha256");
  for await (const chunk of chunks) {
    hash.update(chunk);
    onChunk?.();
  }
  return hash.digest("hex");
}

/** Sends the rest only once the far end has seen the first megabyte, which a buffering proxy would never allow. */
async function pour(stream, megabytes, firstArrived) {
  for (let sent = 0; sent < megabytes; sent++) {
    if (!stream.write(MEGABYTE)) await once(stream, "drain");
    await firstArrived;
  }
  stream.end();
}

onStreamingPlatforms((platform) => {
  async function setUp(handler) {
    const origin = await listenForTest(handler);
    const app = await platform.deploy({
      issuers: [ISSUER],
      forward: { headers: { "x-user": ".sub" } },
      proxy: { origin: origin.url },
    });
    const headers = { ...app.headers(), authorization: `Bearer ${token}` };
    return { origin, app, headers, open: (path, method) => request(app.url + path, { method, headers, agent: false }) };
  }

  test("a 100 MB download streams through intact", async () => {
    const first = Promise.withResolvers();
    const { open } = await setUp((_, response) => pour(response, 100, first.promise));
    const [response] = await once(open("/").end(), "response");
    expect(await digestOf(response, first.resolve)).toBe(await digestOf(Array(100).fill(MEGABYTE)));
  });

  test("a 50 MB upload streams through intact", async () => {
    const first = Promise.withResolvers();
    const { open } = await setUp(async (incoming, response) => response.end(await digestOf(incoming, first.resolve)));
    const upload = open("/", "PUT");
    const [[response]] = await Promise.all([once(upload, "response"), pour(upload, 50, first.promise)]);
    expect(String(Buffer.concat(await response.toArray()))).toBe(await digestOf(Array(50).fill(MEGABYTE)));
  });

  test("the first event arrives before the stream ends", async () => {
    let events;
    const { open } = await setUp((_, response) => {
      events = response.writeHead(200, { "content-type": "text/event-stream" });
      events.write("data: one\n\n");
    });
    const [response] = await once(open("/").end(), "response");
    expect(String(await once(response, "data"))).toBe("data: one\n\n");
    events.end("data: two\n\n");
    expect(String(await once(response, "data"))).toBe("data: two\n\n");
  });

  test("a WebSocket echoes after the check, and not without it", async () => {
    const { origin, app, headers } = await setUp();
    const server = new WebSocketServer({ server: origin.server });
    server.on("connection", (socket, incoming) =>
      socket.on("message", (data) => socket.send(`${incoming.headers["x-user"]}: ${data}`)),
    );
    const address = app.url.replace("http", "ws");

    const [refusal] = await once(new WebSocket(address, { headers: app.headers() }), "error");
    expect([refusal.message, server.clients.size]).toEqual([expect.stringContaining("401"), 0]);

    const socket = new WebSocket(address, ["chat"], { headers });
    await once(socket, "open");
    socket.send("hello");
    expect([String((await once(socket, "message"))[0]), socket.protocol]).toEqual(["alice: hello", "chat"]);
    socket.close();
  });

  test("an API body is cut off while it is still arriving", async () => {
    const { open } = await setUp();
    const upload = open("/.jotgate/decode", "POST").on("error", () => {});
    upload.write(Buffer.alloc(257 * 1024, "a"));
    const [response] = await once(upload, "response");
    expect(response.statusCode).toBe(413);
    upload.destroy();
  });
});
