import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { WebSocket, WebSocketServer } from "ws";
import { identityIn, POLICY, statusOf, TABLE } from "../gate/table.js";
import { codeBlocks } from "../support/docs.js";
import { freePort, listen, send, startOrigin } from "../support/http.js";
import { eventually, startProcess, useFolder } from "../support/process.js";
import { mint } from "../support/tokens.js";
import { useWorkerd } from "../support/workerd.js";

const SITE = "https://site.test";
const workerd = useWorkerd();
const folder = useFolder();

/** Only ports and the upload limit change, and what surrounds the docs' block keeps the server on loopback and in the test's folder. */
const GATEWAYS = {
  nginx(withPorts) {
    const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
      .map((name) => `${name}_temp_path ${folder}/${name};`)
      .join("");
    const server = withPorts(codeBlocks("docs/gateways.md", "nginx")[0])
      .replace("listen ", "listen 127.0.0.1:")
      .replace("location / {", "location / { client_max_body_size 10m;");
    writeFileSync(
      join(folder, "nginx.conf"),
      `daemon off; user ${userInfo().username}; pid ${folder}/pid; events {} http { access_log off; ${paths} ${server} }`,
    );
    return startProcess("nginx", ["-e", "stderr", "-c", join(folder, "nginx.conf")], {
      env: { PATH: `${process.env.PATH}:/usr/sbin` },
    });
  },
  Caddy(withPorts) {
    const site = withPorts(codeBlocks("docs/gateways.md", "caddyfile")[0]).replace("{\n", "{\n\tbind 127.0.0.1\n");
    writeFileSync(join(folder, "Caddyfile"), `{\n\tadmin off\n\tauto_https off\n}\n${site}`);
    return startProcess("caddy", ["run", "--config", join(folder, "Caddyfile")], {
      env: { HOME: folder, XDG_CONFIG_HOME: folder, XDG_DATA_HOME: folder },
    });
  },
};

describe.each(Object.keys(GATEWAYS))("%s", (name) => {
  let origin;
  let relay;
  let gateway;
  let url;
  beforeAll(async () => {
    origin = await startOrigin();
    const app = await workerd.deploy({
      ...POLICY,
      cors: { origins: [SITE], credentials: true },
      forward: JSON.parse(codeBlocks("docs/gateways.md", "json")[0]).forward,
    });
    // Adds only the headers that pick the test's instance and clock.
    relay = await listen(async (request, response) => {
      const { status, headers, body } = await app.request(request.url, {
        method: request.method,
        headers: request.headers,
      });
      response.writeHead(status, headers).end(body);
    });
    const ports = { 8080: await freePort(), 8787: relay.port, 9000: origin.port };
    gateway = GATEWAYS[name]((config) => config.replace(/\b(8080|8787|9000)\b/g, (port) => ports[port]));
    url = `http://127.0.0.1:${ports[8080]}`;
    await eventually(() => send(url, "/").catch(() => Promise.reject(new Error(gateway.output))));
  });
  afterAll(async () => {
    await gateway.stop();
    origin.close();
    relay.close();
  });

  async function outcome(target, init) {
    const { status, headers } = await send(url, target, init);
    const reached = origin.seen.pop();
    return reached ? { identity: identityIn(reached.headers) } : { status, code: headers["x-jotgate-error"] };
  }

  test.each(TABLE)("$title", async ({ target, init, expected }) => {
    if (typeof expected === "string")
      return expect(await outcome(target, init)).toEqual({ status: statusOf(expected), code: expected });
    // The docs forward .roles, where the table's policy forwards another claim.
    const roles = ["root", "rita"].includes(expected["x-user-id"]) && { "x-roles": '["admin"]' };
    expect(await outcome(target, init)).toEqual({ identity: { ...expected, ...roles } });
  });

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

  if (name === "Caddy") {
    test("a WebSocket still passes", async () => {
      new WebSocketServer({ server: origin.server }).on("connection", (socket, { headers }) =>
        socket.send(headers["x-user-id"]),
      );
      const client = new WebSocket(url.replace("http", "ws"), { headers: { authorization: `Bearer ${await mint()}` } });
      expect(String((await once(client, "message"))[0])).toBe("alice");
      client.terminate();
    });
  }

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
