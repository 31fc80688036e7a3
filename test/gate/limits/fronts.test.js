import { randomUUID } from "node:crypto";
import { createServer } from "node:http";
import express from "express";
import { jotgate } from "jotgate/express";
import { createAuthorizer, createEdgeHandler } from "jotgate/lambda";
import { guard } from "jotgate/node";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { Counts } from "../../../dist/stores/memory/counts.js";
import { NODE_APPS } from "../../support/apps.js";
import { edgeEvent } from "../../support/events.js";
import { send, serveForTest, startOrigin } from "../../support/http.js";
import { onEveryFront, onPlatforms } from "../../support/platforms.js";
import { createClock, ISSUER, mint, SECRET } from "../../support/tokens.js";
import { useWorkerd } from "../../support/workerd.js";

const limit = { requests: 2, per: "1m" };
const config = {
  issuers: [ISSUER],
  routes: [
    { path: "/public", auth: "none", limit },
    { path: "/*", limit },
  ],
  cors: { origins: ["https://page.test"] },
};
const token = await mint();
const CHECK = { "x-forwarded-method": "GET", "x-forwarded-uri": "/a" };
const options = (more) => ({ now: createClock().now, env: {}, log() {}, ...more });
const patiently = (check) => vi.waitFor(check, { timeout: 30_000 });

async function statusesOf(count, ask) {
  const statuses = [];
  while (statuses.length < count) statuses.push((await ask()).status);
  return statuses;
}

async function limitsBoth(request) {
  expect(await statusesOf(3, () => request("/public"))).toEqual([200, 200, 429]);
  expect(await statusesOf(2, () => request("/a", { token }))).toEqual([200, 200]);
  expect(await request("/a", { token, headers: { origin: "https://page.test" } })).toMatchObject({
    status: 429,
    json: { code: "rate_limited", title: "Too Many Requests" },
    headers: { "retry-after": "61", "access-control-expose-headers": expect.stringContaining("retry-after") },
  });
}

onEveryFront((platform) => {
  test("the proxy answers 429, and so does a gateway's check", async () => {
    const origin = await startOrigin();
    onTestFinished(origin.close);
    const app = await platform.deploy({ ...config, proxy: { origin: origin.url } }, { log: randomUUID() });
    await limitsBoth(app.request);
    expect([origin.seen.length, (await app.request("/.jotgate/auth/caddy", { token, headers: CHECK })).status]).toEqual(
      [4, 429],
    );
    expect((await app.state()).logs.filter(({ event }) => event !== "refused")).toEqual([]);
  });

  test("device tokens are limited by the address that the proxy believes", async () => {
    const signing = { issuer: "us", audience: "api", secret: SECRET, device: { limit } };
    const app = await platform.deploy({
      signing,
      proxy: { origin: "https://origin.test", trustedHops: 1, trustedHeaders: ["for"] },
    });
    const from = (address) => () =>
      app.request("/.jotgate/token/device", {
        json: { deviceId: randomUUID() },
        headers: { "x-forwarded-for": address },
      });
    expect([await statusesOf(3, from("203.0.113.1")), await statusesOf(1, from("203.0.113.2"))]).toEqual([
      [200, 200, 429],
      [200],
    ]);
    const alone = await platform.deploy({ signing });
    const ask = () => alone.request("/token/device", { json: { deviceId: randomUUID() } });
    expect([await statusesOf(2, ask), (await ask()).headers["retry-after"]]).toEqual([[200, 200], "61"]);
    expect(JSON.stringify((await alone.state()).logs)).not.toContain("no client address");
  });
});

onPlatforms((platform) => {
  const shared = { issuers: [ISSUER], routes: [{ path: "/*", limit: { requests: 6, per: "1h" } }] };
  const check = (app) => () => app.request("/auth/caddy", { token, headers: CHECK });
  const saidBy = async (app) => JSON.stringify((await app.state()).logs.filter(({ event }) => event !== "refused"));

  test("two instances share a limit", async () => {
    const log = randomUUID();
    const [first, second] = [await platform.deploy(shared, { log }), await platform.deploy(shared, { log })];
    expect(await statusesOf(7, check(first))).toEqual([...Array(6).fill(200), 429]);
    const settled = (app, calls) =>
      patiently(async () => expect((await app.state()).logCalls).toBeGreaterThanOrEqual(calls));
    await settled(first, platform.isWorkers ? 2 : 5);
    let admitted = 0;
    await vi.waitFor(async () => expect((await check(second)()).status === 429 || ++admitted).toBe(true), {
      timeout: 30_000,
      interval: 500,
    });
    expect([admitted < 6, await saidBy(first), await saidBy(second)]).toEqual([true, "[]", "[]"]);
  });

  test.each(["down", "hang"])(
    "while the store is %s, no request waits, and each instance counts alone",
    async (fault) => {
      const app = await platform.deploy(shared, { log: randomUUID() });
      await app.breakLog(fault);
      expect(await statusesOf(7, check(app))).toEqual([...Array(6).fill(200), 429]);
      if (fault === "down") await patiently(async () => expect(await saidBy(app)).toContain('"operation":"count"'));
    },
  );

  test("a released deployment, with no Durable Object or no right to update, counts alone and says so", async () => {
    const app = await platform.deploy(shared, { storeFault: "denied" });
    expect(await statusesOf(7, check(app))).toEqual([...Array(6).fill(200), 429]);
    await patiently(async () =>
      expect(await saidBy(app)).toMatch(/config_warning.*(?:JOTGATE_LIMITS|dynamodb:UpdateItem)/),
    );
  });

  test.runIf(platform.isWorkers)("the wrong class as JOTGATE_LIMITS is named, and KV is refused", async () => {
    const app = await platform.deploy(shared, { log: randomUUID(), countsIn: "JOTGATE_REVOCATIONS" });
    await check(app)();
    expect(await saidBy(app)).toContain("must be LimitCounters");
    expect((await check(await platform.deploy(shared, { env: { JOTGATE_LIMITS: "a" } }))()).json.detail).toContain(
      "must be a Durable Object",
    );
  });
});

describe("in a Worker", () => {
  const workerd = useWorkerd();
  test.each(["hono4", "gate"])("%s counts by Cloudflare's address", async (front) => {
    const app = await workerd.deploy(config, { front });
    await limitsBoth(app.request);
    expect((await app.request("/public", { headers: { "cf-connecting-ip": "203.0.113.1" } })).status).toBe(200);
  });
});

test.each(Object.keys(NODE_APPS))("%s", async (name) => {
  const { url, close } = await NODE_APPS[name](config, options());
  await limitsBoth((path, init) => send(url, path, init)).finally(close);
});

test("guard and the middleware behind it count a request once", async () => {
  const [counts, added] = [new Counts(), []];
  const add = async (additions, now) =>
    added.push(...additions.filter(({ name }) => !name.startsWith("instances"))) && counts.add(additions, now);
  const server = createServer(
    express().use(jotgate(config, options({ counters: { add } })), (_, response) => response.end()),
  );
  guard(server, config, options({ counters: { add } }));
  await send(await serveForTest(server), "/a", { token });
  expect(added.map(({ amount }) => amount)).toEqual([1, 0]);
  expect(JSON.stringify(added)).not.toContain("alice");
});

test("Lambda@Edge answers 429, and warns that it counts alone", async () => {
  const logs = [];
  const handler = createEdgeHandler(config, options({ log: (entry) => logs.push(entry) }));
  expect([
    logs[0].detail.includes("no store for counts"),
    await statusesOf(3, () => handler(edgeEvent("/a", { token }))),
  ]).toEqual([true, [undefined, undefined, "429"]]);
});

test("the authorizer warns that it denies in place of a 429, and gives no policy for a whole API", async () => {
  const logs = [];
  const authorize = createAuthorizer(config, options({ log: (entry) => logs.push(entry) }));
  expect(JSON.stringify(logs)).toContain("cannot answer 429");
  const event = {
    type: "TOKEN",
    methodArn: "arn:aws:execute-api:eu-west-1:1:api/dev/GET/a",
    authorizationToken: `Bearer ${token}`,
  };
  const results = [await authorize(event), await authorize(event), await authorize(event)];
  expect(results.map(({ policyDocument }) => policyDocument.Statement[0])).toMatchObject(
    ["Allow", "Allow", "Deny"].map((Effect) => ({ Effect, Resource: event.methodArn })),
  );
  expect(results[2].context.jotgateError).toBe("rate_limited");
});
