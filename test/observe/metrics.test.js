import { createGate, memoryRevocations } from "jotgate";
import { createApp } from "jotgate/hono";
import { createAuthorizer } from "jotgate/lambda";
import { describe, expect, onTestFinished, test, vi } from "vitest";
import { NODE_APPS } from "../support/apps.js";
import { AUTHORIZER_EVENTS } from "../support/events.js";
import { normalise, send } from "../support/http.js";
import { useLambda } from "../support/platforms.js";
import { startProvider } from "../support/provider.js";
import { ADMIN, createClock, ISSUER, mint, NOW } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";
import { samplesIn } from "./samples.js";

const routes = [{ path: "/users/:id" }];
const settings = { routes, metrics: true, adminKey: ADMIN };
const quiet = { now: createClock().now, env: {}, log() {} };

test("Prometheus is told of decisions, keys and failures, and of nothing that a caller chose", async () => {
  const clock = createClock();
  const provider = await startProvider(clock);
  const app = createApp({ issuers: [{ ...provider.entry, name: "sso" }], ...settings }, { ...quiet, now: clock.now });
  const ask = (path, init) => app.request(path, normalise(init));
  const scrape = async () => samplesIn(await (await ask("/metrics", { token: ADMIN })).text());
  const token = await provider.kit.token({ exp: NOW + 9000 });
  for (const id of [1, 2]) await ask(`/auth/envoy/users/${id}`, { token });
  await ask("/auth/envoy/chosen", { token: await mint({ iss: "chosen" }), method: "DELETE" });
  provider.respond = (_, response) => response.writeHead(500).end();
  clock.advance(1500);
  await ask("/verify", { token });

  const samples = await scrape();
  expect(samples).toMatchObject({
    'jotgate_decisions_total{outcome="allow",code="",issuer="sso",route="/users/:id"}': 2,
    'jotgate_decisions_total{outcome="allow",code="",issuer="sso",route=""}': 1,
    'jotgate_decisions_total{outcome="refuse",code="issuer_unknown",issuer="",route=""}': 1,
    'jotgate_decision_seconds_bucket{le="+Inf"}': 4,
    jotgate_decision_seconds_count: 4,
    'jotgate_key_age_seconds{issuer="sso"}': 1500,
    'jotgate_key_overdue_seconds{issuer="sso"}': 900,
    'jotgate_key_refreshes_total{issuer="sso",result="ok"}': 1,
    'jotgate_key_refreshes_total{issuer="sso",result="failed"}': 1,
    'jotgate_problems_total{event="store_failed"}': 0,
  });
  expect(Object.keys(samples).join()).not.toMatch(/chosen|DELETE|127\.0/);
  expect([(await ask("/metrics")).status, (await createApp({ adminKey: ADMIN }).request("/metrics")).status]).toEqual([
    401, 404,
  ]);
});

test("the revocation lag grows only while the log fails, and each failure is counted", async () => {
  const [clock, log] = [createClock(), memoryRevocations()];
  let isDown = false;
  const revocations = { append() {}, read: () => (isDown ? Promise.reject(new Error()) : log.read()) };
  const app = createApp({ issuers: [ISSUER], ...settings }, { ...quiet, now: clock.now, revocations });
  const scrape = async (seconds) => {
    clock.advance(seconds);
    const samples = samplesIn(await (await app.request("/metrics", normalise({ token: ADMIN }))).text());
    return [samples.jotgate_revocation_lag_seconds, samples['jotgate_problems_total{event="revocations_failed"}']];
  };
  expect([await scrape(0), await scrape(500)]).toEqual([
    [0, 0],
    [0, 0],
  ]);
  isDown = true;
  expect(await scrape(90)).toEqual([90, 1]);
});

test.each(Object.keys(NODE_APPS))("%s serves its counts to an admin, at /.jotgate/metrics", async (name) => {
  const { url, close } = await NODE_APPS[name]({ issuers: [ISSUER], ...settings }, quiet);
  onTestFinished(close);
  await send(url, "/users/1");
  const [admins, users] = await Promise.all(
    [ADMIN, await mint()].map((token) => send(url, "/.jotgate/metrics", { token })),
  );
  expect([samplesIn(admins.text).jotgate_decision_seconds_count, users.json.code]).toEqual([1, "admin_key_invalid"]);
});

test("so does createGate", async () => {
  const request = new Request("https://a.test/.jotgate/metrics", normalise({ token: ADMIN }));
  const { ok, response } = await createGate({ issuers: [ISSUER], ...settings }, quiet).check(request);
  expect([ok, response.headers.get("content-type")]).toEqual([false, "text/plain; version=0.0.4; charset=utf-8"]);
});

function emfLines() {
  const write = vi.spyOn(process.stdout, "write").mockReturnValue(true);
  onTestFinished(() => write.mockRestore());
  return () => write.mock.calls.map(([line]) => JSON.parse(line));
}

describe("on Lambda", () => {
  const lambda = useLambda();

  test("each decision is an EMF line before the handler returns, and health is one a minute", async () => {
    const clock = createClock();
    const provider = await startProvider(clock);
    const app = await lambda.deploy({ issuers: [{ ...provider.entry, name: "sso" }], ...settings }, { clock });
    const [token, lines] = [await provider.kit.token(), emfLines()];
    for (const init of [{ token }, { token }, {}]) await app.request("/auth/envoy/users/1", init);
    clock.advance(60);
    await app.schedule();

    const named = (name) => lines().filter((line) => name in line);
    expect(named("jotgate_decisions_total")).toMatchObject([
      { outcome: "allow", issuer: "sso", route: "/users/:id" },
      { outcome: "allow" },
      { outcome: "refuse", code: "token_missing" },
    ]);
    expect(named("jotgate_key_age_seconds").map((line) => line.jotgate_key_age_seconds)).toEqual([0, 60]);
    expect(named("jotgate_key_refreshes_total")).toMatchObject([{ result: "ok", jotgate_key_refreshes_total: 1 }]);
    for (const { _aws, ...members } of lines()) {
      const [{ Namespace, Dimensions, Metrics }] = _aws.CloudWatchMetrics;
      expect([Namespace, Number.isInteger(_aws.Timestamp)]).toEqual(["jotgate", true]);
      for (const name of Dimensions.flat()) expect(members[name]).toMatch(/./);
      for (const { Name } of Metrics) expect(members[Name]).toBeTypeOf("number");
    }
    expect((await app.request("/metrics", { token: ADMIN })).json).toMatchObject({
      status: 404,
      detail: expect.stringContaining("CloudWatch"),
    });
  });

  test("the authorizer writes them too, with Lambda's own id in its record", async () => {
    const [lines, records] = [emfLines(), []];
    const event = AUTHORIZER_EVENTS["REST REQUEST"]("/users/1", { token: await mint() });
    event.requestContext.requestId = "aws-1";
    await createAuthorizer(
      { issuers: [ISSUER], ...settings },
      { ...quiet, onDecision: (record) => records.push(record) },
    )(event);
    expect([lines(), records]).toMatchObject([[{ jotgate_decisions_total: 1 }], [{ requestId: "aws-1" }]]);
  });
});

describe("on workerd", () => {
  const workerd = useWorkerd();

  test.each([undefined, "hono4"])(
    "front %s writes points to Analytics Engine, in the documented columns",
    async (front) => {
      const app = await workerd.deploy({ issuers: [ISSUER], ...settings }, { analytics: true, front });
      for (const token of [await mint(), "junk"]) await app.request(`${front ? "" : "/auth/envoy"}/users/1`, { token });
      const doubles = [1, expect.any(Number)];
      expect((await app.state()).points).toEqual([
        {
          indexes: ["allow"],
          blobs: ["jotgate_decisions_total", "allow", "", ISSUER.issuer, "/users/:id", "", ""],
          doubles,
        },
        {
          indexes: ["refuse"],
          blobs: ["jotgate_decisions_total", "refuse", "token_malformed", "", "/users/:id", "", ""],
          doubles,
        },
      ]);
    },
  );

  test("with no binding there is a warning, and requests pass", async () => {
    const app = await workerd.deploy({ issuers: [ISSUER], ...settings });
    expect((await app.request("/verify", { token: await mint() })).status).toBe(200);
    expect((await app.state()).logs).toMatchObject([
      { place: "config.metrics", detail: expect.stringContaining("JOTGATE_METRICS") },
    ]);
  });
});
