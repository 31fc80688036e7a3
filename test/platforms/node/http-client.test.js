import { gzipSync } from "node:zlib";
import { describe, expect, test } from "vitest";
import { overFetch } from "../../../dist/io/http-call.js";
import { whyUnreachable } from "../../../dist/io/network-fault.js";
import { overNodeHttp } from "../../../dist/platforms/node/http-client.js";
import { freePort, listenForTest } from "../../support/http.js";
import { mustRun } from "../../support/process.js";
import { startProvider } from "../../support/provider.js";

describe.each([
  ["fetch", overFetch(fetch)],
  ["node:http", overNodeHttp],
])("a call over %s", (_, call) => {
  const ask = (url, more) =>
    call(url, { headers: { a: "b" }, signal: new AbortController().signal, limit: () => 100, ...more });
  const answering = async (...answer) =>
    ask((await listenForTest((_, response) => response.writeHead(answer[0], answer[1]).end(answer[2]))).url);

  test("sends what it is given, and follows no redirect", async () => {
    const { url } = await listenForTest(async (request, response) =>
      response
        .writeHead(302, { Location: "/next" })
        .end(`${request.method} ${request.headers.a} ${await request.toArray()}`),
    );
    const { status, header, body } = await ask(url, { method: "POST", body: "é" });
    expect([status, header("location"), header("absent"), Buffer.from(body).toString()]).toEqual([
      302,
      "/next",
      undefined,
      "POST b é",
    ]);
  });

  test("gives no body past its limit, also once that is decompressed", async () => {
    const gzip = { "content-encoding": "gzip" };
    const answers = [
      [{}, "a".repeat(100)],
      [{}, "a".repeat(101)],
      [gzip, gzipSync("a".repeat(100))],
      [gzip, gzipSync("a".repeat(101))],
    ];
    const lengths = await Promise.all(answers.map(async (answer) => (await answering(200, ...answer)).body?.length));
    expect(lengths).toEqual([100, undefined, 100, undefined]);
  });

  test("fails for a body that is cut short, a refused connection and an abort", async () => {
    const cut = await listenForTest((_, response) =>
      response.writeHead(200, { "content-length": 9 }).write("a", () => response.destroy()),
    );
    await expect(ask(cut.url)).rejects.toThrow();
    expect(await ask(`http://127.0.0.1:${await freePort()}`).catch(whyUnreachable)).toContain("refused the connection");
    const controller = new AbortController();
    await expect(
      ask((await listenForTest(() => controller.abort())).url, { signal: controller.signal }),
    ).rejects.toThrow();
  });
});

test("a kept connection that the server has dropped is tried once more", async () => {
  let count = 0;
  const { url } = await listenForTest(({ socket }, response) =>
    ++count === 2 ? socket.destroy() : response.end("ok"),
  );
  const ask = () => overNodeHttp(url, { headers: {}, signal: new AbortController().signal, limit: () => 9 });
  await ask();
  await new Promise((resolve) => setImmediate(resolve));
  expect([(await ask()).status, count]).toEqual([200, 3]);
});

test.each([
  ["", { isLoaded: false, calls: 0 }],
  ["new Headers();", { isLoaded: true, calls: 2 }],
  ["const own = fetch; globalThis.fetch = (...call) => own(...call);", { isLoaded: true, calls: 2 }],
])("a new process that has run %j uses fetch for keys only if it has touched it", async (before, expected) => {
  const { kit, issuer } = await startProvider({ now: Date.now });
  const script = `import { subscribe } from "node:diagnostics_channel";
    import { createVerifier } from "jotgate";
    let calls = 0;
    subscribe("undici:request:create", () => calls++);
    ${before}
    await createVerifier({ issuers: [{ issuer: "${issuer}", audience: "api" }] }).verify("${await kit.token()}");
    console.log(JSON.stringify({ calls, isLoaded: process.moduleLoadList.join().includes("undici") }));`;
  expect(JSON.parse(await mustRun(process.execPath, ["--input-type=module", "-e", script]))).toEqual(expected);
});
