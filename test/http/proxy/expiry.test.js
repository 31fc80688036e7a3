import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { expect, test, vi } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { listenForTest } from "../../support/http.js";
import { onStreamingPlatforms } from "../../support/platforms.js";
import { ADMIN, CLAIMS, createClock, ISSUER, mint, NOW } from "../../support/tokens.js";

onStreamingPlatforms((platform) => {
  async function setUp(closeOnExpiry = true) {
    const streams = [];
    const origin = await listenForTest((_, response) => {
      streams.push(response.writeHead(200, { "content-type": "text/event-stream" }));
      response.write("data: one\n\n");
    });
    const sockets = new WebSocketServer({ server: origin.server });
    sockets.on("connection", (socket) => socket.on("message", (data, binary) => socket.send(data, { binary })));
    const clock = createClock();
    const config = {
      issuers: [ISSUER],
      adminKey: ADMIN,
      revocation: true,
      proxy: { origin: origin.url, closeOnExpiry },
    };
    const app = await platform.deploy(config, { clock, log: randomUUID() });

    async function connect(claims) {
      const headers = { ...app.headers(), authorization: `Bearer ${await mint(claims)}` };
      const socket = new WebSocket(app.url.replace("http", "ws"), ["chat"], { headers });
      await once(socket, "open");
      const [events] = await once(request(app.url, { headers, agent: false }).end(), "response");
      const closings = [
        once(socket, "close"),
        events.toArray(),
        once(streams.at(-1), "close"),
        once([...sockets.clients].at(-1), "close"),
      ];
      const ended = Promise.all(closings).then(([[code, reason], chunks]) => [code, String(reason), chunks.join("")]);
      ended.catch(() => {});
      return { socket, ended, atOrigin: [...sockets.clients].at(-1) };
    }
    // A request carries the test's clock to the instance.
    const advance = (seconds) => clock.advance(seconds) && app.request("/.jotgate/health");
    return { app, connect, advance };
  }

  test("a stream ends once the issuer no longer calls its opaque token active", async () => {
    const [clock, answers] = [createClock(), []];
    let active = true;
    const issuer = await listenForTest((_, response) =>
      response.end(JSON.stringify({ ...CLAIMS, active: answers.push(active) && active })),
    );
    const origin = await listenForTest((_, response) =>
      response.writeHead(200, { "content-type": "text/event-stream" }).write("data: one\n\n"),
    );
    const issuers = [{ ...ISSUER, introspection: { url: issuer.url, ttl: 1 } }];
    const app = await platform.deploy({ issuers, proxy: { origin: origin.url, closeOnExpiry: true } }, { clock });
    const headers = { ...app.headers(), authorization: "Bearer opaque" };
    const [events] = await once(request(app.url, { headers, agent: false }).end(), "response");
    const advance = () => clock.advance(1) && app.request("/.jotgate/health");
    await advance();
    await vi.waitFor(() => expect(answers).toHaveLength(2), { timeout: 20_000 });
    active = false;
    await advance();
    expect([(await events.toArray()).join(""), answers]).toEqual(["data: one\n\n", [true, true, false]]);
  });

  async function echoes({ socket }) {
    socket.send(Buffer.of(0, 255));
    expect(await once(socket, "message")).toEqual([Buffer.of(0, 255), true]);
  }

  test("a WebSocket and an event stream end when their token is revoked or expires, and others stay", async () => {
    const [{ app, connect, advance }, off] = [await setUp(), await setUp(false)];
    const unwatched = await off.connect({ exp: NOW + 10 });
    const [revoked, short, staying] = [await connect({ jti: "a" }), await connect({ exp: NOW + 10 }), await connect()];
    await app.request("/.jotgate/revocations", { token: ADMIN, json: { jti: "a" } });
    await Promise.all([advance(40), off.advance(40)]);
    expect([await revoked.ended, await short.ended]).toEqual(
      ["token_revoked", "token_expired"].map((code) => [1008, code, "data: one\n\n"]),
    );
    await echoes(unwatched);
    await echoes(staying);
    staying.atOrigin.close(4000, "bye");
    expect((await once(staying.socket, "close")).map(String)).toEqual(["4000", "bye"]);
  });

  test("they end with 1013 once the log is too far behind", async () => {
    const { app, connect, advance } = await setUp();
    const { ended } = await connect();
    await app.breakLog("down");
    await advance(60);
    expect((await ended).slice(0, 2)).toEqual([1013, "revocations_unavailable"]);
  });
});
