import { createGate } from "jotgate";
import { expect, test } from "vitest";
import { holdAnswers, startProvider } from "../support/provider.js";
import { createClock, ISSUER, mint, thrownBy } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

const workerd = useWorkerd();
const SITE = "https://app.test";

test.each(["gate", "gate with context"])("on Workers a %s finds KV and waitUntil", async (front) => {
  const clock = createClock();
  const provider = await startProvider(clock);
  const deploy = () => workerd.deploy({ issuers: [provider.entry] }, { clock, front });
  const token = await provider.kit.token();
  const subject = async (app) => (await app.request("/", { token })).json.payload.sub;
  const app = await deploy();
  expect(await subject(app)).toBe("test-user");
  await expect.poll(async () => [await subject(await deploy()), provider.hits.length]).toEqual(["test-user", 1]);

  const release = holdAnswers(provider);
  clock.advance(700);
  expect(await subject(app)).toBe("test-user");
  release();
  await expect
    .poll(async () => (await app.state()).logs.map(({ event }) => event))
    .toEqual(["keys_refreshed", "keys_stale", "keys_refreshed"]);
});

test("a result holds the request with its body unread, or the answer to send", async () => {
  const config = {
    issuers: [{ ...ISSUER, name: "ours" }],
    forward: { headers: { "x-user": ".sub" } },
    cors: { origins: [SITE] },
  };
  const gate = createGate(config, { now: createClock().now, log() {} });
  const check = (init, headers) =>
    gate.check(new Request("https://api.test/", { ...init, headers: { origin: SITE, ...headers } }));

  const { request, headers, ...passed } = await check(
    { method: "POST", body: "hi" },
    { authorization: `Bearer ${await mint()}` },
  );
  expect(passed).toMatchObject({ ok: true, issuer: "ours", payload: { sub: "alice" } });
  expect([await request.text(), request.headers.get("x-user"), headers.get("access-control-allow-origin")]).toEqual([
    "hi",
    "alice",
    SITE,
  ]);

  const [refused, preflight] = [
    await check(),
    await check({ method: "OPTIONS" }, { "access-control-request-method": "PUT" }),
  ];
  expect([refused.ok, refused.response.status, refused.error.code]).toEqual([false, 401, "token_missing"]);
  expect([preflight.ok, preflight.response.status, preflight.error]).toEqual([false, 204, undefined]);
  expect(thrownBy(() => createGate({ rotues: [] })).code).toBe("config_invalid");
});
