import { request } from "node:http";
import { expect, onTestFinished, test } from "vitest";
import { freePort, startOrigin } from "../support/http.js";
import { onEveryFront, onStreamingPlatforms } from "../support/platforms.js";
import { ADMIN, ISSUER, mint } from "../support/tokens.js";

const token = await mint();
const config = { issuers: [ISSUER], routes: [{ path: "/a/*" }], log: { requests: true }, adminKey: ADMIN };
const linesOf = async (app, wanted = "request") => (await app.state()).logs.filter(({ event }) => event === wanted);

async function deployProxy(platform, proxy) {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  return { origin, app: await platform.deploy({ ...config, proxy: { origin: origin.url, ...proxy } }) };
}

onEveryFront((platform) => {
  test("the proxy's line has the origin's status, and one id goes to the origin, the client and the log", async () => {
    const { app, origin } = await deployProxy(platform);
    origin.respond = (_, response) => response.writeHead(418, { "x-request-id": "the origin's" }).end();
    const answers = [
      await app.request("/a/1?secret=1", { token, headers: { "x-request-id": "mine", x_request_id: "forged" } }),
      await app.request("/a/2", { token, headers: { "x-request-id": "not usable" } }),
      await app.request("/a/3"),
    ];
    const lines = await linesOf(app);
    const allowed = { outcome: "allow", status: 418, originStatus: 418, route: "/a/*", claims: { ".sub": "alice" } };
    expect(lines).toMatchObject([
      { ...allowed, path: "/a/1", requestId: "mine", clientAddress: expect.stringMatching(/^127\.0\.0\.[19]$/) },
      { ...allowed, requestId: expect.stringMatching(/^\S{36}$/) },
      { outcome: "refuse", status: 401 },
    ]);
    const ids = lines.map(({ requestId }) => requestId);
    expect(answers.map(({ headers }) => headers["x-request-id"])).toEqual(ids);
    expect(origin.seen.map(({ headers }) => [headers["x-request-id"], headers.x_request_id])).toEqual(
      ids.slice(0, 2).map((id) => [id, undefined]),
    );
  });

  test("an origin that fails, and a request that is refused before the gate, each have one line", async () => {
    const { app } = await deployProxy(platform, { origin: `http://127.0.0.1:${await freePort()}`, trustedHops: 1 });
    await app.request("/a/1", { token, headers: { "x-forwarded-for": "203.0.113.7" } });
    await app.request("/a/2", { token, headers: { "x-forwarded-host": "no host" } });
    const failed = {
      status: 502,
      code: "origin_unreachable",
      claims: { ".sub": "alice" },
      clientAddress: "203.0.113.7",
    };
    expect(await linesOf(app)).toMatchObject([
      { outcome: "allow", ...failed },
      { outcome: "refuse", status: 400, path: "/a/2" },
    ]);
    expect(await linesOf(app, "refused")).toMatchObject([failed, { status: 400 }]);
  });

  test("a gateway's check is logged as the request that it is about, and as it was answered", async () => {
    const app = await platform.deploy(config);
    const asked = { "x-forwarded-method": "PUT", "x-forwarded-uri": "/a/1?secret=1", "x-forwarded-host": "api.test" };
    const answer = await app.request("/auth/caddy", {
      token,
      headers: { ...asked, "x-forwarded-for": "1.1.1.1, 203.0.113.7" },
    });
    await app.request("/auth/caddy", {
      token,
      headers: { ...asked, "x-original-method": "GET", "x-original-uri": "/b" },
    });
    await app.request("/auth/nginx", { token });
    const clientAddress = platform.name?.startsWith("ALB") ? "127.0.0.9" : "203.0.113.7";
    const requestId = answer.headers["x-request-id"];
    expect(await linesOf(app)).toMatchObject([
      { outcome: "allow", method: "PUT", host: "api.test", path: "/a/1", clientAddress, requestId },
      { outcome: "refuse", status: 400 },
      { outcome: "refuse", status: 400, path: "/auth/nginx" },
    ]);
  });

  test("text in place of an address is not logged", async () => {
    const app = await platform.deploy(config);
    await app.request("/auth/envoy/a", { token, headers: { "x-forwarded-for": "any text" } });
    expect(JSON.stringify(await linesOf(app))).toMatch(/^(?!.*any text).*"allow"/);
  });

  test("/verify is a decision, and our other routes are none", async () => {
    const app = await platform.deploy(config);
    for (const path of ["/verify", "/verify?scopes=a", "/health", "/ready", "/keys"])
      await app.request(path, { token });
    expect(await linesOf(app)).toMatchObject([
      { outcome: "allow", path: "/verify" },
      { outcome: "refuse", code: "scope_missing", claims: { ".sub": "alice" } },
    ]);
  });
});

onStreamingPlatforms((platform) => {
  test("a client cannot keep its request out of the log by leaving", async () => {
    const { app, origin } = await deployProxy(platform);
    const outgoing = request(`${app.url}/a/1`, { headers: { ...app.headers(), authorization: `Bearer ${token}` } });
    origin.respond = (_, response) => {
      outgoing.socket.resetAndDestroy();
      setTimeout(() => response.end(), 300);
    };
    outgoing.on("error", () => {}).end();
    await expect
      .poll(() => linesOf(app), { timeout: 20_000 })
      .toMatchObject([{ outcome: "allow", status: platform.isServer ? 499 : 200 }]);
  });

  if (!platform.isWorkers) return;
  test("with no X-Request-Id, the id is Cloudflare's", async () => {
    const app = await platform.deploy(config);
    await app.request("/verify", { token, headers: { "cf-ray": "8f1-AMS" } });
    expect(await linesOf(app)).toMatchObject([{ requestId: "8f1-AMS" }]);
  });
});
