import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Agent, request } from "node:http";
import { Readable } from "node:stream";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { listenForTest, send } from "../support/http.js";
import { installOnNode20 } from "../support/packed.js";
import { eventually, mustRun, useFolder } from "../support/process.js";
import { OWN_COMMAND, startServe } from "../support/serve.js";

const MEGABYTE = Buffer.alloc(2 ** 20);
const folder = useFolder();
const commands = { "this Node": OWN_COMMAND };
beforeAll(async () => {
  commands["Node 20"] = await installOnNode20(folder);
  expect(await mustRun(commands["Node 20"][0], ["--version"])).toMatch(/^v20\./);
});

const gigabyte = () => Readable.from(Array(1024).fill(MEGABYTE));
const peakMegabytes = ({ pid }) => /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${pid}/status`, "utf8"))[1] / 1024;

/** Stalls for long enough that a proxy without backpressure would take in all the rest. */
async function readSlowly(stream) {
  let bytes = 0;
  for await (const chunk of stream) {
    if (bytes === 0) await sleep(2500);
    bytes += chunk.length;
  }
  return bytes;
}

describe.each(["this Node", "Node 20"])("jotgate serve on %s", (name) => {
  async function serve(handler) {
    const origin = await listenForTest(handler);
    const config = { routes: [{ path: "/*", auth: "none" }], proxy: { origin: origin.url, timeout: 50 } };
    const running = await startServe(folder, config, { command: commands[name] });
    onTestFinished(running.stop);
    return Object.assign(running, { origin });
  }

  test("a gigabyte down to a slow reader, and up to one, keeps memory flat", async () => {
    const running = await serve(async (incoming, response) =>
      incoming.method === "GET" ? pipeline(gigabyte(), response) : response.end(String(await readSlowly(incoming))),
    );
    const before = peakMegabytes(running);
    const [download] = await once(request(running.url).end(), "response");
    expect(await readSlowly(download)).toBe(2 ** 30);
    const upload = request(running.url, { method: "PUT" });
    const [[answer]] = await Promise.all([once(upload, "response"), pipeline(gigabyte(), upload)]);
    expect(Number(Buffer.concat(await answer.toArray()))).toBe(2 ** 30);
    console.log(`${name}: peak memory went from ${before.toFixed()} to ${peakMegabytes(running).toFixed()} MB`);
    // Room for buffers that await collection.
    expect(peakMegabytes(running) - before).toBeLessThan(250);
  });

  test("SIGTERM under load drops no request that had begun", async () => {
    let served = 0;
    const running = await serve((_, response) => setTimeout(() => response.end("ok"), served++ % 50));
    const agent = new Agent({ keepAlive: true });
    const failures = [];
    let answered = 0;
    async function keepAsking() {
      for (;;) {
        const [response] = await once(request(running.url, { agent, method: "POST" }).end("a"), "response");
        expect(String(Buffer.concat(await response.toArray()))).toBe("ok");
        answered++;
      }
    }
    const clients = Array.from({ length: 64 }, () => keepAsking().catch((error) => failures.push(error.code)));
    await eventually(() => expect(answered).toBeGreaterThan(1000));
    process.kill(running.pid, "SIGTERM");
    await Promise.all(clients);
    expect([new Set(failures), answered, await running.closed]).toEqual([new Set(["ECONNREFUSED"]), served, [0, null]]);
  });

  test("a WebSocket echoes, and an offer of HTTP/2 is declined", async () => {
    const { url, origin } = await serve((incoming, response) => incoming.pipe(response));
    expect((await send(url, "/", { headers: { connection: "upgrade", upgrade: "h2c" }, body: "hi" })).text).toBe("hi");
    new WebSocketServer({ server: origin.server }).on("connection", (socket) => socket.send("hi"));
    const socket = new WebSocket(url.replace("http", "ws"));
    expect(String((await once(socket, "message"))[0])).toBe("hi");
    socket.close();
  });
});
