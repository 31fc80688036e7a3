// Real Chromium, real oidc-provider, and the shipped Worker or command. The app is on localhost and the provider on 127.0.0.1,
// so that they are different sites.
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { startDemoProvider } from "../../scripts/demo-provider.ts";
import { bundleWorker, startWorkerd } from "../../scripts/workerd.ts";
import { freePort, listenForTest } from "../support/http.js";
import { eventually, useFolder } from "../support/process.js";
import { startServe } from "../support/serve.js";
import { groups, SESSION_SECRET } from "../support/sign-in.js";
import { launchChromium, shoot } from "./chromium.js";

const folder = useFolder();
const USERS = {
  alice: { email: "alice@app.test", roles: ["admin"], groups: [] },
  bob: { email: "<img src=x onerror=alert(1)>@app.test", roles: [], groups: [] },
  carol: { email: "carol@app.test", roles: [], groups: groups(200) },
};
const PLATFORMS = {
  async workerd(config, port) {
    const bindings = { JOTGATE_CONFIG: JSON.stringify(config) };
    const { miniflare } = await startWorkerd(bundleWorker("deploy/worker.ts"), { bindings, port, isQuiet: true });
    return () => miniflare.dispose();
  },
  async serve(config, port) {
    return (await startServe(folder, config, { port, flags: ["--store", `sqlite:${port}.db`, "--drain", "0"] })).stop;
  },
};

let chromium;
beforeAll(async () => {
  chromium = await launchChromium();
});
afterAll(() => chromium.close());

async function startApp() {
  const seen = [];
  const { url, server } = await listenForTest(({ method, url, headers }, response) => {
    if (url !== "/favicon.ico") seen.push({ method, url, cookie: headers.cookie });
    response.writeHead(200, { "content-type": "text/html", "cache-control": "private, no-cache" }).end(
      `<h1>${method} ${url} for ${headers["x-user-id"]}</h1><form method="post" action="/save"><button>Save</button></form>
      <form method="post" action="/.jotgate/logout"><button>Log out</button></form>`,
    );
  });
  new WebSocketServer({ server }).on("connection", (socket, { headers }) =>
    socket.send(`${headers["x-user-id"]} ${headers.cookie}`),
  );
  return { url, seen };
}

describe.each(Object.keys(PLATFORMS))("%s", (platform) => {
  async function startSite(changes) {
    const [port, app, users] = [await freePort(), await startApp(), structuredClone(USERS)];
    const url = `http://localhost:${port}`;
    const provider = await startDemoProvider(url, users, {
      backchannel_logout_uri: `http://127.0.0.1:${port}/.jotgate/backchannel-logout`,
      backchannel_logout_session_required: true,
    });
    let stop;
    async function deploy(signIn) {
      await stop?.();
      const config = {
        issuers: [{ issuer: provider.issuer, audience: "api", logoutAudience: "app" }],
        publicUrl: url,
        signIn: { secret: SESSION_SECRET, clients: [provider.client], ...signIn },
        routes: [
          { path: "/favicon.ico", auth: "none" },
          { path: "/admin", claims: { ".roles": "admin" } },
        ],
        forward: { headers: { "x-user-id": ".sub" } },
        revocation: true,
        proxy: { origin: app.url },
      };
      stop = await PLATFORMS[platform](config, port);
    }
    await deploy(changes);
    const context = await chromium.newContext({ viewport: { width: 800, height: 500 } });
    context.setDefaultTimeout(20_000);
    onTestFinished(async () => {
      await context.close();
      await stop();
      provider.server.close();
    });
    const asked = [];
    provider.server.on(
      "request",
      (request) => request.url.startsWith("/auth?") && asked.push(new URL(request.url, url).searchParams.get("prompt")),
    );
    async function open(path) {
      const page = await context.newPage();
      await page.goto(new URL(path, url).href);
      return page;
    }
    const signIn = async (path, user = "alice") => press(await open(path), user);
    return { url, app, users, provider, context, asked, deploy, open, signIn };
  }

  async function press(page, name, role = "button") {
    const before = await page.locator("h1").elementHandle();
    await page.getByRole(role, { name, exact: true }).click();
    await before.waitForElementState("hidden").catch(() => undefined);
    await page.locator("h1").waitFor();
    return page;
  }
  const title = (page) => page.locator("h1").innerText();
  const statusOf = (page, path) => page.evaluate(async (address) => (await fetch(address)).status, path);
  const overSocket = (page, url) =>
    page.evaluate(
      (address) =>
        new Promise((resolve) =>
          Object.assign(new WebSocket(address), {
            onmessage: ({ data }) => resolve(data),
            onerror: () => resolve("refused"),
          }),
        ),
      `${url.replace("http", "ws")}/live`,
    );

  test("a first visit, in two tabs, and the back button", async () => {
    const { url, open, app, context } = await startSite();
    const [one, two] = [await open("/one?a=1"), await open("/two")];
    const callback = one.waitForRequest(/\.jotgate\/callback/);
    expect(await title(await press(one, "alice"))).toBe("GET /one?a=1 for alice");
    expect(await title(await press(two, "alice"))).toBe("GET /two for alice");
    expect([await one.evaluate(() => document.cookie), app.seen.map(({ cookie }) => cookie)]).toEqual([
      "",
      [undefined, undefined],
    ]);
    expect((await context.cookies(url)).filter(({ name }) => name.includes("login"))).toEqual([]);

    await one.goBack();
    await one.goForward();
    expect(await title(one)).toBe("GET /one?a=1 for alice");
    // Where a provider's page leads when it is gone back to.
    await one.goto((await callback).url());
    expect(await title(one)).toBe("GET / for alice");

    await context.clearCookies({ domain: "localhost" });
    await one.goto((await callback).url());
    await shoot(one, `${platform}-failed`);
    expect([await title(one), await title(await press(one, "Try again", "link"))]).toEqual([
      "Sign-in failed",
      "GET / for alice",
    ]);
  });

  test("a refused user sees their name as text, and switches account", async () => {
    const page = await (await startSite()).signIn("/admin", "bob");
    await shoot(page, `${platform}-refused`);
    expect([await page.getByRole("main").innerText(), await page.locator("img, script").count()]).toEqual([
      expect.stringContaining(USERS.bob.email),
      0,
    ]);
    await press(await press(page, "Use another account", "link"), "alice");
    await eventually(async () => expect(await title(page)).toBe("GET /admin for alice"));
  });

  test("renewal brings new claims unseen, outlasts an outage, and ends with the provider's session", async () => {
    const { signIn, users, asked, context, provider, url } = await startSite({ renew: 1 });
    const page = await signIn("/admin", "bob");
    users.bob.roles = ["admin"];
    const reloadUntil = (check) =>
      eventually(async () => check(await page.goto(`${url}/admin`).then(() => title(page))));
    await reloadUntil((text) => expect(text).toBe("GET /admin for bob"));
    expect(asked.slice(0, 2)).toEqual([null, "none"]);
    await context.clearCookies({ domain: "127.0.0.1" });
    await reloadUntil((text) => expect(text).toBe("Who are you?"));

    await press(page, "bob");
    provider.server.close().closeAllConnections();
    const renewals = [];
    page.on(
      "response",
      (response) => response.url().includes("prompt=none") && renewals.push(response.headers().location),
    );
    await reloadUntil((text) => expect([text, renewals.at(-1)]).toEqual(["GET /admin for bob", `${url}/admin`]));
  });

  test("its own form and WebSocket pass, and a neighbour's or a stranger's do not", async () => {
    const { url, signIn, open, app } = await startSite();
    const page = await signIn("/");
    expect([await overSocket(page, url), await title(await press(page, "Save"))]).toEqual([
      "alice undefined",
      "POST /save for alice",
    ]);
    app.seen.length = 0;
    const other = await listenForTest((_, response) =>
      response
        .setHeader("content-type", "text/html")
        .end(`<h1>Prize</h1><form method="post" action="${url}/save"><button>Win</button></form>`),
    );
    for (const [host, code] of [
      ["localhost", "cross_site_request"],
      ["127.0.0.1", "token_missing"],
    ]) {
      const trap = await open(`http://${host}:${other.port}/`);
      expect(await overSocket(trap, url)).toBe("refused");
      const [answer] = await Promise.all([trap.waitForResponse(`${url}/save`), trap.getByRole("button").click()]);
      expect(answer.headers()["x-jotgate-error"]).toBe(code);
    }
    expect(app.seen).toEqual([]);
  });

  test("logout ends the session here, a copy of its cookie, and the provider's", async () => {
    const { url, signIn, context } = await startSite();
    const page = await signIn("/");
    const cookie = (await context.cookies(url)).map(({ name, value }) => `${name}=${value}`).join("; ");
    await press(page, "Log out");
    expect([
      await context.cookies(url),
      (await fetch(url, { headers: { cookie } })).headers.get("x-jotgate-error"),
    ]).toEqual([[], "token_revoked"]);
    expect(await title(await press(page, "Sign out"))).toBe("Who are you?");
  });

  test("a logout at the provider ends the session by the back channel", async () => {
    const { signIn, open, provider } = await startSite();
    const page = await signIn("/");
    expect(await statusOf(page, "/a")).toBe(200);
    await press(await open(`${provider.issuer}/session/end`), "Sign out");
    expect(await statusOf(page, "/a")).toBe(401);
    await page.reload();
    expect(await title(page)).toBe("Who are you?");
  });

  test("a user with 200 groups, who stays signed in through a change of secret", async () => {
    const { url, signIn, context, deploy, asked, users } = await startSite();
    users.carol.roles.push("admin");
    const page = await signIn("/admin", "carol");
    const chunks = (await context.cookies(url)).filter(({ name }) => name.includes("session"));
    const session = await page.evaluate(async () => (await fetch("/.jotgate/session")).json());
    expect([await title(page), chunks.length, session.groups]).toEqual(["GET /admin for carol", 3, USERS.carol.groups]);

    const next = `${SESSION_SECRET}-new`;
    await deploy({ secret: [next, SESSION_SECRET], renew: 1 });
    expect([await statusOf(page, "/a"), asked]).toEqual([200, [null]]);
    await eventually(async () => expect(await page.reload().then(() => asked.at(-1))).toBe("none"));
    await deploy({ secret: next });
    expect(await statusOf(page, "/a")).toBe(200);
    await deploy({ secret: SESSION_SECRET });
    expect(await statusOf(page, "/a")).toBe(401);
  });
});
