import { once } from "node:events";
import { createTestIssuer } from "jotgate/testing";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { member, VALUES_POLICY, VALUES_TABLE } from "../gate/readings/values-table.js";
import { HOST_POLICY, HOST_TABLE, identityIn, outcomeOf, POLICY, refusalIn, TABLE } from "../gate/table.js";
import { codeBlocks } from "../support/docs.js";
import { freePort, listen, send, startOrigin } from "../support/http.js";
import { installOnNode20 } from "../support/packed.js";
import { eventually, useFolder } from "../support/process.js";
import { startServe } from "../support/serve.js";
import { mint, NOW } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";
import { gatewaysIn } from "./gateways.js";

const SITE = "https://site.test";
const workerd = useWorkerd();
const folder = useFolder();

const GATEWAYS = gatewaysIn(folder);

let node20;
const CHECKERS = {
  async workerd(config) {
    const app = await workerd.deploy(config);
    // Adds only the headers that pick the test's instance and clock.
    const { port, close } = await listen(async ({ url, method, headers }, response) => {
      const answer = await app.request(url, { method, headers });
      response.writeHead(answer.status, answer.headers).end(answer.body);
    });
    return { port, stop: close };
  },
  async "the packed jotgate serve on Node 20"(config) {
    node20 ??= await installOnNode20(folder);
    const [node, jotgate] = node20;
    const command = [node, "--import", `data:text/javascript,Date.now=()=>${NOW}000`, jotgate];
    const { url, stop } = await startServe(folder, config, { command });
    return { port: new URL(url).port, stop };
  },
};
const PAIRS = Object.keys(GATEWAYS).flatMap((name) => Object.keys(CHECKERS).map((checker) => [name, checker]));

function useGateway(name, checkerName, policy, change = (config) => config) {
  const site = {};
  let running;
  beforeAll(async () => {
    site.origin = await startOrigin();
    const { forward } = JSON.parse(codeBlocks("docs/gateways.md", "json")[0]);
    const checker = await CHECKERS[checkerName]({
      ...policy,
      issuers: policy.issuers.map((entry) => ({ ...entry, dpop: true })),
      cors: { origins: [SITE], credentials: true },
      forward: { ...forward, token: policy.forward?.token },
    });
    const ports = { 8080: await freePort(), 8787: checker.port, 9000: site.origin.port };
    const gateway = GATEWAYS[name]((config) => change(config).replace(/\b(8080|8787|9000)\b/g, (port) => ports[port]));
    running = [gateway, checker];
    site.url = `http://127.0.0.1:${ports[8080]}`;
    await eventually(() => send(site.url, "/").catch(() => Promise.reject(new Error(gateway.output))));
    site.origin.seen.length = 0;
  });
  afterAll(async () => {
    for (const { stop } of running) await stop();
    site.origin.close();
  });
  site.outcome = async (target, init) => {
    const answer = await send(site.url, target, init);
    const reached = site.origin.seen.pop();
    return reached ? { identity: identityIn(reached.headers) } : refusalIn(answer);
  };
  return site;
}

function decides(table, name, { outcome }) {
  // The docs forward .roles, where the table's policy forwards other claims.
  const rows = table.filter(({ init, expected }) => !expected["x-groups"] && !init.headers["x-groups"]);
  test.each(rows)("$title", async ({ target, init, expected }) => {
    const roles = ["root", "rita"].includes(expected["x-user-id"]) && { ...expected, "x-roles": '["admin"]' };
    expect(await outcome(target, init)).toEqual(outcomeOf(roles || expected, name !== "nginx"));
  });
}

describe.each(PAIRS)("%s asking %s, with conditions on the request", (name, checker) => {
  const site = useGateway(name, checker, VALUES_POLICY);
  test("a header, the query and the subdomain reach the check", async () => {
    const seen = [];
    for (const [target, headers] of VALUES_TABLE) {
      seen.push([target, headers, (await send(site.url, target, { token: member, headers })).status]);
    }
    expect(seen).toEqual(VALUES_TABLE);
  });
});

describe.each(PAIRS)("%s asking %s, by host", (name, checker) => {
  const site = useGateway(name, checker, HOST_POLICY);
  decides(
    HOST_TABLE.filter(({ init, needs }) => needs !== "claims" || init.headers.forwarded),
    name,
    site,
  );

  test("the origin hears of the host that was judged, and of no other", async () => {
    const headers = { host: "ops.test", "x-forwarded-host": "ops.test", "x-original-host": "www.test" };
    expect((await site.outcome("/a", { headers })).status).toBe(401);
    await send(site.url, "http://www.test/a", { headers: { ...headers, "x-original-host": "" } });
    expect(JSON.stringify(site.origin.seen.pop() ?? "refused")).not.toContain("ops.test");
    await send(site.url, "/a", { headers: { ...headers, host: "www.test" } });
    expect(site.origin.seen.pop().headers).toMatchObject({ host: "www.test", "x-forwarded-host": "www.test" });
  });
});

describe.each(PAIRS)("%s asking %s", (name, checker) => {
  const site = useGateway(name, checker, POLICY);
  const { outcome } = site;
  let origin;
  let url;
  beforeAll(() => {
    ({ origin, url } = site);
  });
  decides(TABLE, name, site);

  test("no spelling of a client's identity header gets through", async () => {
    const headers = { "X-USER-ID": ["root", "root"], "X.User.Id": "root", x_roles: "admin", "x-roles": "admin" };
    expect(await outcome("/public/a", { headers })).toEqual({ identity: {} });
    expect(await outcome("/a", { headers, token: await mint() })).toEqual({ identity: { "x-user-id": "alice" } });
  });

  test("a client cannot remove an identity header, nor override the path", async () => {
    const token = await mint({ roles: ["banned"] });
    for (const connection of ["X-Roles", "Upgrade, X-Roles, x-user-id", ["keep-alive", "X-Roles"]]) {
      const identity = { "x-user-id": "alice", "x-roles": '["banned"]' };
      expect(await outcome("/a", { token, headers: { connection, upgrade: "h2c" } })).toEqual({ identity });
    }
    await send(url, "/public/a", { headers: { "x-original-url": "/admin", "x-rewrite-url": "/admin" } });
    expect(JSON.stringify(origin.seen.pop().headers)).not.toContain("/admin");
  });

  test("a preflight goes on to the origin, unless it carries a method override", async () => {
    const preflight = (more) => ({
      method: "OPTIONS",
      headers: { origin: SITE, "access-control-request-method": "DELETE", ...more },
    });
    expect(await outcome("/site/posts/1", preflight())).toEqual({ identity: {} });
    expect((await outcome("/site/posts/1", preflight({ "x-http-method-override": "DELETE" }))).status).toBe(401);
  });

  test("a 2 MB upload and a token with hundreds of roles pass", async () => {
    const { status } = await send(url, "/a", { token: await mint(), body: Buffer.alloc(2_000_000) });
    expect([status, origin.seen.pop()?.body.length]).toEqual([200, 2_000_000]);
    for (const length of [110, 250]) {
      const roles = Array.from({ length }, () => crypto.randomUUID());
      expect((await outcome("/a", { token: await mint({ roles }) })).identity?.["x-roles"]).toBe(JSON.stringify(roles));
    }
  });

  test("a browser can read a refusal, and the origin's own CORS headers are not doubled", async () => {
    const headers = { origin: SITE };
    expect((await send(url, "/a", { headers })).headers).toMatchObject({
      "access-control-allow-origin": SITE,
      "access-control-allow-credentials": "true",
      "access-control-expose-headers": expect.stringContaining("x-jotgate-error"),
    });
    expect((await send(url, "/public/a", { headers })).headers).not.toHaveProperty("access-control-allow-origin");
    origin.seen.pop();
  });

  test("no upgrade but a WebSocket's is offered to the origin", async () => {
    await send(url, "/public/a", { headers: { connection: "Upgrade, HTTP2-Settings", upgrade: "h2c" } });
    expect(origin.seen.pop().headers).not.toHaveProperty("upgrade");
    await send(url, "/public/a", { headers: { connection: "Upgrade", upgrade: ["h2c", "websocket"] } });
    expect(origin.seen.pop()?.headers.upgrade ?? "").not.toContain("h2c");
  });

  test("a WebSocket passes with a good token, and not without", async () => {
    new WebSocketServer({ server: origin.server }).on("connection", (socket, { headers }) =>
      socket.send(headers["x-user-id"]),
    );
    const client = new WebSocket(url.replace("http", "ws"), { headers: { authorization: `Bearer ${await mint()}` } });
    expect(String((await once(client, "message"))[0])).toBe("alice");
    client.terminate();
    await expect(once(new WebSocket(url.replace("http", "ws")), "open")).rejects.toThrow("401");
  });

  test("a DPoP proof is checked against the gateway's address, not the check's", async () => {
    const key = await createTestIssuer({ now: () => NOW * 1000 }).dpopKey();
    const token = await mint({ cnf: key.cnf });
    const outcomeFor = async (htu) =>
      outcome("/a?b=1", { method: "PUT", headers: await key.headers(token, "PUT", htu) });
    expect([await outcomeFor(`${url}/a`), await outcomeFor(`${url}/b`)]).toEqual([
      { identity: { "x-user-id": "alice" } },
      { status: 401, code: "dpop_invalid" },
    ]);
  });

  test("a claim is not read as a placeholder or variable", async () => {
    const sub = "{env.HOME} $host";
    expect(await outcome("/a", { token: await mint({ sub }) })).toEqual({ identity: { "x-user-id": sub } });
  });

  test("the body reaches the origin, and a 401 says how to authenticate", async () => {
    await send(url, "/a?b=1", { token: await mint(), body: "hello" });
    const { method, url: target, body } = origin.seen.pop();
    expect([method, target, String(body)]).toEqual(["POST", "/a?b=1", "hello"]);
    expect((await send(url, "/a")).headers["www-authenticate"]).toContain("Bearer");
  });
});

const WITH_TOKEN = {
  nginx: (config) => config.replace("location / {", (at) => `${at}\n${codeBlocks("docs/gateways.md", "nginx")[1]}`),
  Caddy: (config) =>
    config.replace("handle_response @allowed {", (at) => `${at}\n${codeBlocks("docs/gateways.md", "caddyfile")[1]}`),
};

describe.each(PAIRS)("%s asking %s, with forward.token", (name, checker) => {
  const routes = [
    { path: "/public/*", auth: "none" },
    { path: "/write", scopes: ["write"] },
    { path: "/mcp", tools: {} },
  ];
  const policy = {
    issuers: POLICY.issuers,
    routes,
    token: [{ header: "authorization" }, { cookie: "session" }],
    forward: { token: true },
  };
  const site = useGateway(name, checker, policy, WITH_TOKEN[name]);

  test("the origin gets the verified token as Authorization, and never the client's own", async () => {
    const token = await mint();
    await send(site.url, "/a", { headers: { cookie: `session=${token}`, authorization: "Basic YTpi" } });
    expect(site.origin.seen.pop().headers.authorization).toBe(`Bearer ${token}`);
    await send(site.url, "/public/a", { token: "unchecked" });
    expect(site.origin.seen.pop().headers).not.toHaveProperty("authorization");
  });

  test("a 403 has its challenge, and a 401 just one", async () => {
    const challengesOf = async (init) => (await send(site.url, "/write", init)).headers["www-authenticate"];
    expect((await challengesOf({ token: await mint() })).match(/Bearer .*?insufficient_scope/g)).toHaveLength(1);
    expect((await challengesOf()).match(/Bearer/g)).toHaveLength(1);
    expect((await send(site.url, "/a", { token: await mint() })).headers).not.toHaveProperty("www-authenticate");
  });

  test("a WebSocket cannot carry calls past a route's tools", async () => {
    site.origin.seen.length = 0;
    const client = new WebSocket(`${site.url.replace("http", "ws")}/mcp`, {
      headers: { authorization: `Bearer ${await mint()}` },
    });
    await expect(once(client, "open")).rejects.toThrow(/response: [45]/);
    expect(site.origin.seen).toEqual([]);
  });
});

const CHECK_AT = { nginx: "/auth/nginx", Caddy: "/auth/caddy" };
const WRONG_ADDRESSES = ["/", "/health", "/verify", "/openapi.json", "/auth", "/auth/envoy/"];
const WRONG_BESIDE_A_PROXY = [
  "/",
  "/health",
  "/verify",
  "/auth/nginx",
  "/auth/caddy",
  "/.jotgate",
  "/.jotgate/health",
  "/.jotgate/verify",
];

describe.each(PAIRS)("%s asking %s at the wrong address", (name, checkerName) => {
  /** What each caller gets, and which paths the protected origin saw. */
  async function tryAddress(address, hasProxy, change = (config) => config) {
    const [origin, proxied] = [await startOrigin(), await startOrigin()];
    const routes = [
      { path: "/admin/*", claims: { ".roles": "admin" } },
      ...(hasProxy ? [{ path: "/*", auth: "none" }] : []),
    ];
    const checker = await CHECKERS[checkerName]({
      issuers: POLICY.issuers,
      routes,
      proxy: hasProxy ? { origin: proxied.url } : undefined,
    });
    const ports = { 8080: await freePort(), 8787: checker.port, 9000: origin.port };
    const gateway = GATEWAYS[name]((config) =>
      change(config.replace(/\b(8080|8787|9000)\b/g, (port) => ports[port]).replace(CHECK_AT[name], address)),
    );
    try {
      const ask = (init) => send(`http://127.0.0.1:${ports[8080]}`, "/admin/x", init);
      await eventually(() => ask().catch(() => Promise.reject(new Error(gateway.output))));
      const forged = {
        "x-forwarded-method": "GET",
        "x-forwarded-uri": "/a",
        "x-original-method": "GET",
        "x-original-uri": "/a",
      };
      const [token, admin] = [await mint(), await mint({ roles: ["admin"] })];
      const answers = [
        await ask(),
        await ask({ token }),
        await ask({ token, headers: forged }),
        await ask({ token: admin }),
      ];
      return { codes: answers.map(({ headers }) => headers["x-jotgate-error"]), reached: origin.seen.length };
    } finally {
      await Promise.all([gateway.stop(), checker.stop(), origin.close(), proxied.close()]);
    }
  }

  const NOTHING_THROUGH = { codes: [expect.any(String), ...Array(3).fill("request_invalid")], reached: 0 };
  const otherGateways = Object.values(CHECK_AT).filter((address) => address !== CHECK_AT[name]);

  test.each([...WRONG_ADDRESSES, ...otherGateways])("%s lets nothing through", async (address) => {
    expect(await tryAddress(address, false)).toEqual(NOTHING_THROUGH);
  });

  test.each(WRONG_BESIDE_A_PROXY)("%s beside the proxy lets nothing through", async (address) => {
    expect(await tryAddress(address, true)).toEqual(NOTHING_THROUGH);
  });

  test("the right address beside the proxy lets only the admin through", async () => {
    expect(await tryAddress(`/.jotgate${CHECK_AT[name]}`, true)).toEqual({
      codes: ["token_missing", "claim_refused", "claim_refused", undefined],
      reached: 1,
    });
  });

  if (name === "nginx") {
    test("no path at all, beside the proxy, lets nothing through", async () => {
      expect(await tryAddress("", true)).toEqual(NOTHING_THROUGH);
    });

    test("$uri in place of $request_uri lets nothing through", async () => {
      const { reached } = await tryAddress(CHECK_AT.nginx, false, (config) => config.replace("$request_uri", "$uri"));
      expect(reached).toBe(0);
    });
  }
});
