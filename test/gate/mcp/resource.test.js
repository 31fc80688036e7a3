// The metadata and the challenges, for real providers and clients.
import { createGate } from "jotgate";
import { createApp } from "jotgate/hono";
import { createHandler } from "jotgate/lambda";
import { afterEach, describe, expect, test, vi } from "vitest";
import { HTTP_FRONTS } from "../../support/events.js";
import { normalise, startOrigin } from "../../support/http.js";
import { toolCall } from "../../support/mcp.js";
import { onPlatforms } from "../../support/platforms.js";
import { createClock, ISSUER, mint } from "../../support/tokens.js";

const WELL_KNOWN = "/.well-known/oauth-protected-resource";
const MCP = "https://mcp.test/mcp";
const options = { now: createClock().now, env: {}, log() {} };

function gateWith(changes) {
  const gate = createGate({ issuers: [ISSUER], resource: { url: MCP }, ...changes }, options);
  return async (address, init) => {
    const { ok, response } = await gate.check(new Request(new URL(address, MCP), normalise(init)));
    const challenge = Object.fromEntries(
      [...(response?.headers.get("www-authenticate") ?? "").matchAll(/(\w+)="([^"]*)"/g)].map(([, ...pair]) => pair),
    );
    return { status: ok ? "passes" : response.status, challenge, json: await response?.json() };
  };
}

test("a 401 asks for the resource's scopes and the route's", async () => {
  const ask = gateWith({ resource: { url: MCP, scopes: ["write"] }, routes: [{ path: "/*", scopes: ["read"] }] });
  expect((await ask("/mcp")).challenge.scope).toBe("write read");
});

test("scopePrefix goes before the rules' scopes, once, and tokens need none", async () => {
  const resource = { url: MCP, scopes: ["api://app/read"], scopePrefix: "api://app/" };
  const ask = gateWith({
    resource,
    routes: [{ path: "/*", scopes: ["read"], tools: { a: { scopes: ["write"] }, b: {} } }],
  });
  const token = await mint({ scp: "read" });
  expect((await ask("/mcp")).challenge.scope).toBe("api://app/read");
  expect((await ask("/mcp", { token, json: toolCall("a") })).challenge.scope).toBe("api://app/read api://app/write");
  expect((await ask("/mcp", { token, json: toolCall("b") })).status).toBe("passes");
});

test.each([
  ["scoped", {}, "write"],
  ["either", {}, "write"],
  ["both", { roles: "admin" }, "write"],
  ["both", {}, undefined],
  ["admins", {}, undefined],
  ["unlisted", {}, undefined],
])("the tool %s, with %j, is insufficient_scope only if a scope would help: %s", async (name, claims, scope) => {
  const [scoped, admins] = [{ scopes: ["write"] }, { claims: { ".roles": "admin" } }];
  const routes = [
    { path: "/*", tools: { scoped, admins, both: { ...scoped, ...admins }, either: { anyOf: [admins, scoped] } } },
  ];
  const init = { token: await mint(claims), json: toolCall(name) };
  const { status, challenge } = await gateWith({ routes })("/mcp", init);
  expect([status, challenge.error, challenge.scope]).toEqual([403, scope && "insufficient_scope", scope]);
  expect((await gateWith({ routes, resource: undefined })("/mcp", init)).challenge.error).toBe("insufficient_scope");
});

test("the path that clients fall back to has the metadata, unless a route gives it to the origin", async () => {
  expect((await gateWith({})(WELL_KNOWN)).json.resource).toBe(MCP);
  const open = gateWith({ routes: [{ path: "/.well-known/*", auth: "none" }] });
  expect([(await open(WELL_KNOWN)).status, (await open(`${WELL_KNOWN}/mcp`)).json.resource]).toEqual(["passes", MCP]);
});

test("Entra's version 2 issuer comes first", async () => {
  const issuers = [{ preset: "entra", tenantIds: "11111111-1111-1111-1111-111111111111", audience: "api" }];
  expect((await gateWith({ issuers })(WELL_KNOWN)).json.authorization_servers).toEqual([
    expect.stringMatching(/v2\.0$/),
    expect.stringContaining("sts."),
  ]);
});

describe("several resources", () => {
  const setUp = (urls, more) =>
    gateWith({
      issuers: [{ ...ISSUER, audience: [...urls, "api"] }],
      resource: urls.map((url, at) => ({ url, scopes: [`s${at}`] })),
      ...more,
    });

  test.each([
    [["https://mcp.test/a", "https://mcp.test/b"]],
    [["https://mcp.test/", "https://mcp.test/b"]],
    [["https://one.test/mcp", "https://two.test/mcp"]],
  ])("%j each have their metadata, their challenge and their tokens", async (urls) => {
    const ask = setUp(urls);
    for (const [at, url] of urls.entries()) {
      const { challenge } = await ask(url);
      expect([challenge.scope, (await ask(challenge.resource_metadata)).json.resource]).toEqual([`s${at}`, url]);
      const statuses = [url, urls[1 - at], urls, "api"].map(
        async (aud) => (await ask(url, { token: await mint({ aud }) })).status,
      );
      expect(await Promise.all(statuses)).toEqual(["passes", 401, "passes", "passes"]);
    }
  });

  test("a token does not reach another by a spelling of its path, nor a place that is none of them", async () => {
    const urls = ["https://mcp.test/a", "https://mcp.test/b"];
    const [ask, token] = [setUp(urls), await mint({ aud: urls[0] })];
    for (const path of ["/a/..%2Fb", "/B", "/other"])
      expect((await ask(path, { token })).json.code).toBe("audience_mismatch");
    expect((await ask(WELL_KNOWN)).status).toBe(401);
  });

  test("they are told apart behind a proxy that takes publicUrl's path off", async () => {
    const urls = ["https://mcp.test/api/a", "https://mcp.test/api/b"];
    const [ask, token] = [setUp(urls, { publicUrl: "https://mcp.test/api" }), await mint({ aud: urls[1] })];
    expect([(await ask("/b", { token })).status, (await ask("/a", { token })).status]).toEqual(["passes", 401]);
  });
});

onPlatforms((platform) => {
  test.each([
    [{ resource: { url: MCP } }, true],
    [{ routes: [{ path: "/*", tools: {} }] }, true],
    [{}, false],
  ])("with %j a page may read Mcp-Session-Id: %s", async (more, isExposed) => {
    const origin = await startOrigin();
    const app = await platform.deploy({
      issuers: [ISSUER],
      cors: { origins: ["https://page.test"] },
      proxy: { origin: origin.url },
      ...more,
    });
    const { headers } = await app
      .request("/mcp", { token: await mint(), headers: { origin: "https://page.test" } })
      .finally(origin.close);
    expect(headers["access-control-expose-headers"].includes("mcp-session-id")).toBe(isExposed);
  });
});

describe("a tool that answers in JSON", () => {
  afterEach(() => vi.useRealTimers());
  const viaApp = async (config, given, init) =>
    (await createApp(config, given).request("/mcp", normalise(init))).status;
  const viaLambda = async (config, given, init) =>
    (await createHandler(config, given)(HTTP_FRONTS["Function URL"].toEvent("/mcp", init))).statusCode;

  test.each([
    [299, {}, { tools: { a: {} } }, viaApp, 200],
    [301, {}, { tools: { a: {} } }, viaApp, 504],
    [27, {}, {}, viaApp, 504],
    [27, { timeout: 26 }, { tools: { a: {} } }, viaApp, 504],
    [27, {}, { tools: { a: {} } }, viaLambda, 504],
  ])("after %i s, with %j and %j (%#)", async (seconds, proxy, route, via, status) => {
    const token = await mint();
    vi.useFakeTimers({ toFake: ["setTimeout", "clearTimeout"] });
    const fetch = () =>
      new Promise((resolve) => {
        setTimeout(resolve, seconds * 1000, Response.json({}));
        queueMicrotask(() => void vi.advanceTimersByTimeAsync(seconds * 1000));
      });
    const config = {
      issuers: [ISSUER],
      routes: [{ path: "/*", ...route }],
      proxy: { origin: "https://origin.test", ...proxy },
    };
    expect(await via(config, { ...options, fetch }, { token, json: toolCall("a") })).toBe(status);
  });
});
