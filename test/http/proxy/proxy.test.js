import { randomBytes } from "node:crypto";
import { brotliCompressSync, deflateSync, gzipSync } from "node:zlib";
import { createApp } from "jotgate/hono";
import { createHandler } from "jotgate/lambda";
import { afterEach, beforeEach, expect, onTestFinished, test } from "vitest";
import { bundleWorker, startWorkerd } from "../../../scripts/workerd.ts";
import { HTTP_FRONTS } from "../../support/events.js";
import { freePort, send, startOrigin } from "../../support/http.js";
import { onEveryFront } from "../../support/platforms.js";
import { ISSUER, mint } from "../../support/tokens.js";

const token = await mint();
const SITE = "https://app.test";
let origin;
beforeEach(async () => {
  origin = await startOrigin();
});
afterEach(() => origin.close());

onEveryFront((platform) => {
  const deploy = (config, proxy) =>
    platform.deploy({
      issuers: [ISSUER],
      forward: { headers: { "x-user": ".sub" } },
      ...config,
      proxy: { origin: origin.url, ...proxy },
    });

  async function relay(status, headers, body, init) {
    origin.respond = (_, response) => response.writeHead(status, headers).end(body);
    return (await deploy()).request("/x", { token, ...init });
  }

  test("method, path, query and a binary body with no content type arrive as sent", async () => {
    const body = randomBytes(50_000);
    await (await deploy()).request("/files/a%2Fb?q=a%26b%20c&r=%C3%BC", { token, method: "DELETE", body });
    const [seen] = origin.seen;
    expect([seen.method, seen.url, seen.headers["content-type"]]).toEqual([
      "DELETE",
      `/files/a${platform.name === "API Gateway v2" ? "/" : "%2F"}b?q=a%26b%20c&r=%C3%BC`,
      undefined,
    ]);
    expect(seen.body.equals(body)).toBe(true);
  });

  test.each([undefined, "text/plain; charset=iso-8859-1", "image/png"])(
    "a binary answer of type %s arrives as sent",
    async (type) => {
      const body = randomBytes(50_000);
      const answer = await relay(201, type ? { "content-type": type } : {}, body);
      expect([answer.status, answer.headers["content-type"], answer.body.equals(body)]).toEqual([201, type, true]);
    },
  );

  test.each([
    ["gzip", gzipSync],
    ["br", brotliCompressSync],
    ["deflate", deflateSync],
  ])("%s arrives as the origin's bytes", async (coding, compress) => {
    const body = compress("hello ".repeat(500));
    const headers = { "content-encoding": coding, "content-length": String(body.length), "content-type": "text/plain" };
    const answer = await relay(200, headers, body, { headers: { "accept-encoding": coding } });
    expect(answer.headers).toMatchObject(headers);
    expect(answer.body.equals(body)).toBe(true);
  });

  test("three cookies arrive", async () => {
    const cookies = ["a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "b=2", "c=3; HttpOnly"];
    expect((await relay(200, { "set-cookie": cookies })).headers["set-cookie"]).toEqual(cookies);
  });

  test("a redirect is the client's to follow", async () => {
    expect(await relay(302, { location: "/next" })).toMatchObject({ status: 302, headers: { location: "/next" } });
    expect(origin.seen).toHaveLength(1);
  });

  test("a redirect to the origin's own address or base path leads back through us", async () => {
    const [based, plain] = [await deploy({}, { origin: `${origin.url}/base` }), await deploy()];
    const untouched = await deploy({}, { origin: `${origin.url}/base`, rewriteLocation: false });
    const init = { token, headers: { host: "api.test" } };
    const us = `${(await plain.request("/", init)).json.headers["x-forwarded-proto"]}://api.test`;
    const cases = [
      [based, `${origin.url}/base/x?a=1#b`, `${us}/x?a=1#b`],
      [based, `${origin.url.slice(5)}/base`, `${us}/`],
      [based, `${us}/base/x`, `${us}/x`],
      [based, "/base/x", "/x"],
      [based, "/base//other.test/x", `${us}//other.test/x`],
      [plain, `${origin.url}/x`, `${us}/x`],
      ...["/basement", "/other", "x", "../x", "?a=1", "https://other.test/base/x", "app://base/x"].map((same) => [
        based,
        same,
      ]),
      [plain, `${origin.url.replace("http", "https")}/x`],
      [untouched, `${origin.url}/base/x`],
    ];
    for (const [app, location, expected = location] of cases) {
      origin.respond = (_, response) => response.writeHead(302, { location, refresh: `0; url=${location}` }).end();
      expect((await app.request("/a", init)).headers).toMatchObject({
        location: expected,
        refresh: `0; url=${expected}`,
      });
    }
  });

  test("a GET's empty body is no body, and a real one is passed on or refused by name", async () => {
    const app = await deploy();
    for (const method of ["GET", "HEAD"]) {
      expect((await app.request("/", { token, method, headers: { "content-length": "0" } })).status).toBe(200);
    }
    const { json } = await app.request("/", { token, method: "GET", body: "query" });
    if (platform.isWorkers) expect(json).toMatchObject({ status: 400, detail: expect.stringContaining("with a body") });
    else expect(String(origin.seen.at(-1).body)).toBe("query");
  });

  test("a status that cannot be passed on is a 502 that says so", async () => {
    expect((await relay(999, {}, "no")).json).toMatchObject({
      status: 502,
      detail: expect.stringContaining("status 999"),
    });
  });

  test("ranges, HEAD and answers with no body", async () => {
    const partial = await relay(206, { "content-range": "bytes 0-1/9" }, "ab", { headers: { range: "bytes=0-1" } });
    expect([partial.status, partial.headers["content-range"], partial.text, origin.seen[0].headers.range]).toEqual([
      206,
      "bytes 0-1/9",
      "ab",
      "bytes=0-1",
    ]);
    expect(await relay(200, { "content-length": "9" }, undefined, { method: "HEAD" })).toMatchObject({
      headers: { "content-length": "9" },
    });
    expect([origin.seen[1].method, (await relay(204)).status, (await relay(304)).status]).toEqual(["HEAD", 204, 304]);
  });

  test("hop-by-hop headers go, and ours replace the client's", async () => {
    const app = await deploy({}, { headers: { "X-Origin-Key": "ours" } });
    const headers = {
      connection: "x-hop, x-user, x-origin-key",
      "x-hop": "1",
      te: "trailers",
      "proxy-authorization": "Basic x",
      x_origin_key: "theirs",
      "x-forwarded-for": "client.test",
      x_forwarded_host: "client.test",
      "x-forwarded-port": "client.test",
      forwarded: "for=client.test",
      "x-original-url": "/client.test",
      "true-client-ip": "client.test",
      x_client_ip: "client.test",
      proxy: "client.test",
      // Cloudflare sets this one itself.
      ...(!platform.isWorkers && { "cf-connecting-ip": "client.test" }),
      "x-kept": "yes",
    };
    const seen = (await app.request("/", { token, headers })).json.headers;
    expect(seen).toMatchObject({
      "x-user": "alice",
      "x-origin-key": "ours",
      "x-kept": "yes",
      host: new URL(origin.url).host,
    });
    expect(seen["x-forwarded-for"]).toMatch(/^127\.0\.0\.\d$/);
    expect(JSON.stringify(seen)).not.toMatch(/client\.test|theirs|x-hop|trailers|Basic/);
    expect((await relay(200, { connection: "x-inner", "x-inner": "1" })).headers).not.toHaveProperty("x-inner");
  });

  test("no path or header steers a request to another host", async () => {
    const other = await startOrigin();
    const { host } = new URL(other.url);
    const app = await deploy();
    const paths = [`//${host}/x`, `/\\${host}/x`, `/@${host}/x`, `/http://${host}/x`];
    for (const path of paths) await app.request(path, { token, headers: { host, "x-forwarded-host": host } });
    other.close();
    expect([origin.seen.length, other.seen.length]).toEqual([paths.length, 0]);
  });

  test("an origin's base path cannot be left", async () => {
    const app = await deploy({}, { origin: `${origin.url}/base/` });
    expect((await app.request("/a?b=..", { token })).json.url).toBe("/base/a?b=..");
    for (const path of ["/..%2Fsecret", `/${"%252541%252F;/".repeat(600)}..%2Fsecret`]) {
      expect((await app.request(path, { token })).json.code).toBe("request_invalid");
    }
  });

  test("a dead origin is 502 and a slow one 504", async () => {
    const dead = await deploy({}, { origin: `http://127.0.0.1:${await freePort()}` });
    expect((await dead.request("/", { token })).json).toMatchObject({ status: 502, code: "origin_unreachable" });
    const abandoned = new Promise((resolve) => {
      origin.respond = (_, response) => response.on("close", resolve);
    });
    expect((await (await deploy({}, { timeout: 0.2 })).request("/", { token })).json).toMatchObject({
      status: 504,
      code: "origin_timeout",
    });
    await abandoned;
  });

  test("our routes move under /.jotgate", async () => {
    const app = await deploy();
    expect((await app.request("/.jotgate/verify", { token })).json.valid).toBe(true);
    for (const page of ["/.jotgate", "/.jotgate/"]) expect((await app.request(page)).text).toContain("<title>jotgate");
    expect([(await app.request("/.jotgate/keys", { token })).status, (await app.request("/health")).status]).toEqual([
      404, 401,
    ]);
    expect((await app.request("/verify", { token })).json.url).toBe("/verify");
  });

  test("stripToken removes the token from every location and nothing else", async () => {
    const app = await deploy({
      token: [{ header: "authorization" }, { cookie: "s" }, { query: "t" }],
      forward: { stripToken: true },
    });
    const { url, headers } = (
      await app.request(`/?a=1&t=${token}&b=2`, { token, headers: { cookie: `s=${token}; c=3; d=4` } })
    ).json;
    expect([url, headers.cookie, headers.authorization]).toEqual(["/?a=1&b=2", "c=3; d=4", undefined]);
  });

  test("CORS: preflights are answered, and refusals and answers carry the headers", async () => {
    const app = await deploy({ cors: { origins: [SITE], credentials: true } });
    const allowed = { "access-control-allow-origin": SITE, "access-control-allow-credentials": "true" };
    const preflight = {
      origin: SITE,
      "access-control-request-method": "PUT",
      "access-control-request-headers": "authorization",
    };
    for (const path of ["/x", "/.jotgate/verify"]) {
      expect(await app.request(path, { method: "OPTIONS", headers: preflight })).toMatchObject({
        status: 204,
        headers: { ...allowed, "access-control-allow-methods": "PUT", "access-control-allow-headers": "authorization" },
      });
      expect(await app.request(path, { headers: { origin: SITE } })).toMatchObject({ status: 401, headers: allowed });
    }
    expect((await app.request("/x", { method: "OPTIONS", headers: { origin: SITE } })).status).toBe(401);
    expect(origin.seen).toEqual([]);

    origin.respond = (_, response) =>
      response
        .writeHead(200, { "access-control-allow-origin": "*", "access-control-expose-headers": "x-a", vary: "Accept" })
        .end();
    expect((await app.request("/x", { token, headers: { origin: SITE } })).headers).toMatchObject({
      ...allowed,
      vary: "Accept, Origin",
      "access-control-expose-headers": "www-authenticate, x-jotgate-error",
    });
    expect((await app.request("/x", { token, headers: { origin: "https://other.test" } })).headers).not.toHaveProperty(
      "access-control-allow-origin",
    );
  });

  test("a refusal is one log line, and reportOnly lets it pass with no identity", async () => {
    for (const reportOnly of [false, true]) {
      const app = await deploy({ reportOnly, routes: [{ path: "/*", scopes: ["a"] }] });
      const { status } = await app.request(`/x/${token}?secret=1`, { token, headers: { "x-user": "root" } });
      expect([status, origin.seen.pop()?.headers["x-user"]]).toEqual([reportOnly ? 200 : 403, undefined]);
      const event = reportOnly ? "would_refuse" : "refused";
      expect((await app.state()).logs).toMatchObject([
        { event, code: "scope_missing", method: "GET", path: "/x/[token]" },
      ]);
    }
  });

  test("forward-auth reads only its own gateway's headers", async () => {
    const app = await platform.deploy({
      issuers: [ISSUER],
      routes: [{ path: "/open", auth: "none" }],
      reportOnly: true,
    });
    const nginx = { "x-original-method": "GET", "x-original-uri": "/open" };
    const caddy = { "x-forwarded-method": "GET", "x-forwarded-uri": "/open" };
    const checks = [
      ["nginx", caddy],
      ["caddy", nginx],
      ["traefik", nginx],
      ["nginx", { "x-original-uri": "/open" }],
      ["nginx", { "x-original-method": "GET" }],
      ["nginx", { ...nginx, "x-original-method": "GET,DELETE" }],
      ["nginx", { ...nginx, "x-original-uri": "/open?a, /x" }],
      ["nginx", { ...nginx, "x-original-uri": "/café" }],
      ["nginx", { ...nginx, "x-original-uri": "/open, /x" }],
    ];
    for (const [gateway, headers] of checks)
      expect((await app.request(`/auth/${gateway}`, { token, headers })).json.code).toBe("request_invalid");
  });

  test("Envoy is told to remove the identity headers that we do not set", async () => {
    const app = await platform.deploy({
      issuers: [ISSUER],
      forward: { headers: { "x-user": ".sub", "x-team": ".team" }, stripToken: true },
    });
    expect((await app.request("/auth/envoy/", { token })).headers["x-envoy-auth-headers-to-remove"]).toBe(
      "x-team, authorization",
    );
  });

  if (platform.isWorkers) {
    test("a request with an identity goes past the zone's cache, unless proxy.cache is set", async () => {
      const routes = [{ path: "/open", auth: "none" }];
      // workerd tells the origin of a no-store fetch, as the Fetch standard asks.
      const pragma = async (proxy, path) =>
        (await (await deploy({ routes }, proxy)).request(path, { token })).json.headers.pragma;
      expect([
        await pragma({}, "/me.pdf"),
        await pragma({}, "/open"),
        await pragma({ cache: true }, "/me.pdf"),
      ]).toEqual(["no-cache", undefined, undefined]);
    });
  } else if (!platform.isServer) {
    test("an answer that the front cannot return is a 502 that says so, judged as it is serialised", async () => {
      const megabytes = platform.name.startsWith("ALB") ? 1 : 6;
      const text = (unit, share) =>
        relay(200, { "content-type": "text/plain" }, unit.repeat(megabytes * share * 2 ** 20));
      const refusal = { status: 502, detail: expect.stringContaining(`${megabytes} MB`) };
      expect((await relay(200, {}, randomBytes(megabytes * 850_000))).json).toMatchObject(refusal);
      for (const unit of ['"', "渡"])
        expect((await text(unit, unit === '"' ? 0.5 : 0.333333)).json).toMatchObject(refusal);
      expect((await text("a", 0.99)).status).toBe(200);
      origin.respond = (_, response) => response.write(Buffer.alloc(7_000_000));
      expect((await (await deploy()).request("/endless", { token })).json.detail).toContain("6 MB");
    });
  }
});

test("through a fetch that decompresses, the headers describe the bytes sent", async () => {
  origin.respond = (_, response) => response.writeHead(200, { "content-encoding": "gzip" }).end(gzipSync("hello"));
  const app = createApp({ routes: [{ path: "/*", auth: "none" }], proxy: { origin: origin.url } }, { fetch });
  const response = await app.request("/");
  expect([response.headers.get("content-encoding"), await response.text()]).toEqual([null, "hello"]);
});

test("a Worker with an old compatibility date, whose fetch has no cache option, still proxies", async () => {
  const JOTGATE_CONFIG = JSON.stringify({ issuers: [ISSUER], proxy: { origin: origin.url } });
  const options = { bindings: { JOTGATE_CONFIG }, compatibilityDate: "2024-10-14" };
  const { url, miniflare } = await startWorkerd(bundleWorker("deploy/worker.ts"), options);
  onTestFinished(() => miniflare.dispose());
  expect((await send(url, "/", { token: await mint({ iat: 1, exp: 2 ** 32 }) })).status).toBe(200);
});

test("a GET's body that the server dropped, or that fetch cannot send, is refused by name", async () => {
  const config = { routes: [{ path: "/*", auth: "none" }], proxy: { origin: origin.url } };
  const dropped = await createApp(config, { log() {} }).request("/", { headers: { "content-length": "5" } });
  const event = HTTP_FRONTS["Function URL"].toEvent("/", { method: "GET", body: "query" });
  const { body } = await createHandler(config, { fetch, env: {}, log() {} })(event);
  for (const text of [await dropped.text(), body]) expect(text).toContain("with a body cannot be passed on");
});
