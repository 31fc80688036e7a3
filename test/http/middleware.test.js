import { Hono } from "hono";
import { Hono as Hono5 } from "hono5";
import { createApp, jotgate } from "jotgate/hono";
import { describe, expect, test } from "vitest";
import { holdAnswers, startProvider } from "../support/provider.js";
import { createClock, ISSUER, mint, SECRET, thrownBy } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

const workerd = useWorkerd();
const options = { now: createClock().now, log() {} };
const token = await mint();

describe.each([
  ["hono4", Hono],
  ["hono5", Hono5],
])("%s", (front, App) => {
  test("on Workers it finds KV, variables and waitUntil by itself", async () => {
    const clock = createClock();
    const provider = await startProvider(clock);
    const config = { issuers: [{ ...provider.entry, audience: { env: "AUDIENCE" } }] };
    const deploy = () => workerd.deploy(config, { clock, front, env: { AUDIENCE: "api" } });
    const own = await provider.kit.token();
    const subject = async (app) => (await app.request("/", { token: own })).json.payload.sub;
    const app = await deploy();
    expect([await subject(app), await subject(await deploy()), provider.hits.length]).toEqual([
      "test-user",
      "test-user",
      1,
    ]);

    const release = holdAnswers(provider);
    clock.advance(700);
    expect(await subject(app)).toBe("test-user");
    release();
    expect((await app.state()).logs.at(-1).event).toBe("keys_refreshed");
  });

  test("the handler gets the body, the parameters and a request without the token", async () => {
    const config = { issuers: [ISSUER], token: [{ query: "t" }], forward: { stripToken: true } };
    const app = new App().use(jotgate(config, options));
    app.post("/:id", async (c) => c.json([c.req.param("id"), c.req.query(), await c.req.text(), c.var.jwtPayload.sub]));
    expect(await (await app.request(`/7?t=${token}&a=1`, { method: "POST", body: "hi" })).json()).toEqual([
      "7",
      { a: "1" },
      "hi",
      "alice",
    ]);
  });

  test("on Workers a GET with Content-Length: 0 can be rewritten", async () => {
    const forward = { headers: { "x-user": ".sub" }, stripToken: true };
    const app = await workerd.deploy({ issuers: [ISSUER], token: [{ query: "t" }], forward }, { front });
    const { json } = await app.request(`/?t=${token}`, { headers: { "content-length": "0" } });
    expect(json.headers["x-user"]).toBe("alice");
  });

  test("CORS headers reach a response that cannot be changed", async () => {
    const app = new App().use(jotgate({ issuers: [ISSUER], cors: { origins: ["*"] } }, options));
    app.get("/", () => Response.redirect("https://app.test/"));
    const response = await app.request("/", {
      headers: { origin: "https://app.test", authorization: `Bearer ${token}` },
    });
    expect([response.status, response.headers.get("access-control-allow-origin")]).toEqual([302, "*"]);
  });
});

test("bad config throws at once, or is a 500 where a binding is missing", async () => {
  expect(thrownBy(() => jotgate({ isuers: [] })).code).toBe("config_invalid");
  const app = await workerd.deploy(
    { issuers: [{ ...ISSUER, secret: { env: "KEY" } }] },
    { front: "hono4", env: { OTHER: SECRET } },
  );
  expect((await app.request("/", { token })).json.code).toBe("config_invalid");
});

test("createApp can be mounted under a path", async () => {
  const app = new Hono().route("/jwt", createApp({ issuers: [ISSUER] }, options));
  const headers = { authorization: `Bearer ${token}` };
  expect([
    (await app.request("/jwt/verify", { headers })).status,
    (await app.request("/jwt/auth/envoy/a", { headers })).status,
  ]).toEqual([200, 200]);
});
