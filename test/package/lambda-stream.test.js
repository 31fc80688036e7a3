import { createHash } from "node:crypto";
import { EventEmitter, once } from "node:events";
import { mkdirSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { PassThrough } from "node:stream";
import { setTimeout as sleep } from "node:timers/promises";
import { createStreamHandler } from "jotgate/lambda";
import { beforeAll, describe, expect, onTestFinished, test, vi } from "vitest";
import { bundle } from "../../deploy/bundle.cjs";
import { startDynamoDb } from "../../scripts/dynamodb.ts";
import { tokenNow } from "../stores/serve-contract.js";
import { fromResult, HTTP_FRONTS } from "../support/events.js";
import { listenForTest } from "../support/http.js";
import { useFolder } from "../support/process.js";
import { ADMIN, ISSUER } from "../support/tokens.js";
import { installRuntime, startFunction } from "./lambda-runtime.js";

const folder = useFolder();
const EVENTS = { "content-type": "text/event-stream" };
const MEGABYTE = Buffer.alloc(1 << 20, "\0\0\0\0\0\0\0\0\xff", "latin1");
// The test moves the function's clock through a file.
const ENTRY = `import { readFileSync } from "node:fs";
import { createStreamHandler } from "jotgate/lambda";
const now = () => Date.now() + 1000 * Number(readFileSync(process.env.SECONDS_AHEAD, "utf8"));
export const handler = createStreamHandler(undefined, { now });`;

beforeAll(async () => {
  mkdirSync("build", { recursive: true });
  writeFileSync("build/stream.js", ENTRY);
  await Promise.all([installRuntime(folder), bundle([resolve("build/stream.js")], join(folder, "code"))]);
});

async function deploy({ front = "Function URL", proxy, config, env } = {}) {
  const atOrigin = new EventEmitter();
  const origin = await listenForTest((request, response) => atOrigin.emit("request", response, request));
  const clock = join(folder, crypto.randomUUID());
  writeFileSync(clock, "0");
  const running = await startFunction(folder, join(folder, "code"), "stream.handler", {
    SECONDS_AHEAD: clock,
    JOTGATE_CONFIG: JSON.stringify({ issuers: [ISSUER], proxy: { origin: origin.url, ...proxy }, ...config }),
    ...env,
  });
  const token = await tokenNow({ sub: "alice" });
  const ask = (path, init, how) => running.invoke(HTTP_FRONTS[front].toEvent(path, { token, ...init }), how);
  /** `begin` is the origin's handler. Its response stays in the test's hands. */
  async function through(begin, init, how) {
    const reached = once(atOrigin, "request").then(([response, request]) => {
      begin(response, request);
      return { response, closed: once(response, "close") };
    });
    return { ...(await ask("/a", init, how)), ...(await reached) };
  }
  return { running, ask, through, advance: (seconds) => writeFileSync(clock, String(seconds)) };
}

const firstEvent = (response) => response.writeHead(200, EVENTS).write("data: one\n\n");
const nextText = async ({ chunks }) => String((await chunks.next()).value);

describe.each(["Function URL", "API Gateway v1"])("%s", (front) => {
  test("the first event arrives before the origin has ended", async () => {
    const answer = await (await deploy({ front })).through(firstEvent);
    expect([answer.statusCode, answer.headers, await nextText(answer)]).toMatchObject([200, EVENTS, "data: one\n\n"]);
    answer.response.end("data: two\n\n");
    expect(await answer.rest()).toEqual({ text: "data: two\n\n" });
  });

  test("an empty answer keeps its status, headers and cookies", async () => {
    const { through } = await deploy({ front });
    const cookies = ["a=1", "b=2"];
    for (const [status, method] of [[204], [302], [304], [200, "HEAD"]]) {
      const headers = { location: "/b", "set-cookie": cookies };
      const answer = await through((response) => response.writeHead(status, headers).end(), { method });
      const given = answer.cookies ?? answer.multiValueHeaders["set-cookie"];
      expect([answer.statusCode, answer.headers.location, given]).toEqual([status, "/b", cookies]);
      expect(await answer.rest()).toEqual({ text: "" });
    }
  });

  test("refusals, our own routes and uploads are as from the buffered handler", async () => {
    const { ask, through } = await deploy({ front });
    const refused = await ask("/a", { token: "a.b.c" });
    expect([refused.statusCode, JSON.parse((await refused.rest()).text).code]).toEqual([401, "token_malformed"]);
    expect(JSON.parse((await (await ask("/.jotgate/verify")).rest()).text).valid).toBe(true);
    const echoed = await through((response, request) => request.pipe(response), { method: "PUT", body: "sent" });
    expect(await echoed.rest()).toEqual({ text: "sent" });
  });
});

test("100 MB passes in a 128 MB heap, and the origin waits while Lambda does not read", async () => {
  const { through } = await deploy();
  const [sent, received] = [createHash("sha256"), createHash("sha256")];
  let written = 0;
  const answer = await through(async (response) => {
    for (; written < 100; written++) {
      sent.update(MEGABYTE);
      if (!response.write(MEGABYTE)) await once(response, "drain");
    }
    response.end();
  });
  for (let before; before !== written; await sleep(500)) before = written;
  expect(written).toBeLessThan(50);
  for await (const chunk of answer.chunks) received.update(chunk);
  expect([written, received.digest("hex"), (await answer.rest()).error]).toEqual([100, sent.digest("hex"), undefined]);
});

test("an origin that breaks off is reported to Lambda as a failure, and the instance serves on", async () => {
  const { through } = await deploy();
  const answer = await through(firstEvent);
  await nextText(answer);
  answer.response.destroy();
  expect(await answer.rest()).toEqual({ text: "", error: "The origin broke off its answer." });
  expect(await (await through((response) => response.end("next"))).rest()).toEqual({ text: "next" });
});

test.each([
  ["drops the connection", (response) => response.destroy(), "origin_unreachable"],
  ["sends 20 KB of headers", (response) => response.writeHead(200, { a: "a".repeat(20_000) }).write("a"), "16 KB"],
])("an origin that %s is a 502", async (_, begin, words) => {
  const answer = await (await deploy()).through(begin);
  expect([answer.statusCode, (await answer.rest()).text]).toEqual([502, expect.stringContaining(words)]);
  await answer.closed;
});

test.each([
  ["a silent origin is a 504", () => {}, 504, { text: expect.stringContaining("Raise its timeout") }],
  ["an event stream ends cleanly", firstEvent, 200, { text: "data: one\n\n" }],
  [
    "a download is a failure",
    (response) => response.write("part"),
    200,
    { text: "part", error: expect.stringContaining("Raise its timeout") },
  ],
])("just before the function's timeout, %s", async (_, begin, status, rest) => {
  const { through } = await deploy();
  await (await through((response) => response.end())).rest();
  const answer = await through(begin, {}, { seconds: 2.5 });
  expect([answer.statusCode, await answer.rest()]).toEqual([status, rest]);
  await answer.closed;
});

// AWS's client exits when this happens, which would close the connection whatever we did.
test("the origin's connection is closed when the runtime's stream closes", async () => {
  vi.stubGlobal("awslambda", {
    streamifyResponse: (handler) => handler,
    HttpResponseStream: { from: (stream) => stream },
  });
  onTestFinished(() => vi.unstubAllGlobals());
  const origin = await listenForTest((_, response) => firstEvent(response));
  const closed = once(origin.server, "request").then(([, response]) => once(response, "close").then(() => response));
  const handler = createStreamHandler(
    { routes: [{ path: "/*", auth: "none" }], proxy: { origin: origin.url } },
    { log() {} },
  );
  const stream = new PassThrough().on("data", () => stream.destroy());
  await handler(HTTP_FRONTS["Function URL"].toEvent("/a"), stream, { getRemainingTimeInMillis: () => 900_000 });
  expect((await closed).writableEnded).toBe(false);
});

test("closeOnExpiry ends an event stream once its token has expired", async () => {
  const { through, advance, running } = await deploy({ proxy: { closeOnExpiry: true } });
  const answer = await through(firstEvent);
  advance(10 * 86_400);
  expect(await answer.rest()).toEqual({ text: "data: one\n\n" });
  await answer.closed;
  await expect.poll(() => running.output).toContain("token_expired");
});

test("closeOnExpiry ends it when another instance revokes the token", async () => {
  const { env, close } = await startDynamoDb("keys");
  onTestFinished(close);
  const settings = { proxy: { closeOnExpiry: true }, config: { revocation: true, adminKey: ADMIN }, env };
  const [streaming, other] = await Promise.all([deploy(settings), deploy(settings)]);
  const answer = await streaming.through(firstEvent, { token: await tokenNow({ jti: "one" }) });
  const revoked = await other.ask("/.jotgate/revocations", { token: ADMIN, json: { jti: "one" } });
  expect([revoked.statusCode, (await revoked.rest()).error]).toEqual([200, undefined]);
  streaming.advance(30);
  expect(await answer.rest()).toEqual({ text: "data: one\n\n" });
  await expect.poll(() => streaming.running.output).toContain("token_revoked");
});

test.each(["API Gateway v2", "ALB"])("%s cannot stream, so it gets a buffered answer and a warning", async (front) => {
  const { through, running } = await deploy({ front });
  const { result } = await through((response) => response.writeHead(201).end("whole"));
  expect(fromResult(result, HTTP_FRONTS[front].reads)).toMatchObject({ status: 201, text: "whole" });
  await expect.poll(() => running.output).toContain("cannot stream");
});

test("the schedule refreshes keys, and a bad config refuses every request", async () => {
  const { running } = await deploy();
  expect((await running.invoke({ "detail-type": "Scheduled Event" })).result).toEqual({ issuers: 1, failing: 0 });
  const refused = await (await deploy({ config: { rotues: [] } })).ask("/a");
  expect([refused.statusCode, JSON.parse((await refused.rest()).text).code]).toEqual([500, "config_invalid"]);
});

test("called as an ordinary function, as by serverless-offline, it returns a buffered answer", async () => {
  vi.stubGlobal("awslambda", { streamifyResponse: (handler) => handler });
  onTestFinished(() => vi.unstubAllGlobals());
  const handler = createStreamHandler({}, { log() {} });
  const result = await handler(HTTP_FRONTS["API Gateway v1"].toEvent("/health"), { functionName: "api" });
  expect(result).toMatchObject({ statusCode: 200, body: '{"status":"ok"}' });
});

test("outside Lambda's runtime it says what to use", () => {
  expect(() => createStreamHandler({})).toThrow("Elsewhere, use createHandler");
});
