import { describe, expect, test } from "vitest";
import { codeBlocks } from "../support/docs.js";
import { send } from "../support/http.js";
import { eventually, useFolder } from "../support/process.js";
import { browserFor, groups, outcome, signInConfig, startSignInProvider } from "../support/sign-in.js";
import { startBehind } from "./gateways.js";

const folder = useFolder();
const [nginx, caddy] = ["nginx", "caddyfile"].map((language) => codeBlocks("docs/sign-in.md", language));
const WITH_SIGN_IN = {
  nginx: (config) => config.replace("location / {", (at) => `${nginx[1]}\n${at}\n${nginx[0]}`),
  Caddy: (config) =>
    config.replace("route {", (at) => `${at}\n${caddy[0]}`).replace("reverse_proxy 127.0.0.1:9000", () => caddy[1]),
};

async function startSite(name, { signIn, change = WITH_SIGN_IN[name] } = {}) {
  const provider = await startSignInProvider(Date);
  const configFor = (url) =>
    signInConfig(provider, {
      signIn: { url, ...signIn },
      routes: [
        { path: "/public/*", auth: "none" },
        { path: "/admin/*", claims: { ".roles": "admin" } },
      ],
      forward: { headers: { "x-user-id": ".sub" } },
      cors: { origins: ["https://spa.test"] },
    });
  const site = await startBehind(folder, name, configFor, change);
  return { ...site, provider, browser: browserFor((path, init) => send(site.url, path, init), provider, site.url) };
}

describe.each(Object.keys(WITH_SIGN_IN))("%s, with the lines for sign-in", (name) => {
  test("a user with 200 groups signs in, is refused by a page, and signs out", async () => {
    const { url, browser, provider, origin, jotgate } = await startSite(name);
    provider.user.groups = groups(200);
    browser.cookies.set("theme", "dark");
    const script = await browser.send("/a", { headers: { origin: "https://spa.test" } });
    expect([outcome(script), script.headers]).toMatchObject([
      [401, "token_missing"],
      { "www-authenticate": 'Bearer realm="jotgate"', "access-control-allow-origin": "https://spa.test" },
    ]);
    const page = await browser.visit("/a?b=1&c=%2F");
    expect([page.url.href, page.json.headers["x-user-id"], browser.names("session").length]).toEqual([
      `${url}/a?b=1&c=%2F`,
      "alice",
      3,
    ]);
    browser.cookies.set("last", "1");
    for (const path of ["/a", "/public/a"])
      expect((await browser.send(path)).json.headers.cookie).toBe("theme=dark; last=1");
    expect((await browser.send("/.jotgate/session")).json.groups).toHaveLength(200);

    origin.seen.length = 0;
    const refused = await browser.visit("/admin/a");
    expect([outcome(refused), refused.text.includes("alice@app.test")]).toEqual([[403, "claim_refused"], true]);
    const neighbour = { origin: "http://127.0.0.1:1" };
    expect(outcome(await browser.send("/a", { body: "a", headers: neighbour }))).toEqual([403, "cross_site_request"]);
    const handshake = { ...neighbour, connection: "Upgrade", upgrade: "websocket", "sec-websocket-key": "a" };
    expect([(await browser.send("/a", { headers: handshake })).status, origin.seen]).toEqual([403, []]);

    expect((await browser.visit("/.jotgate/logout", { method: "POST" })).text).toBe("Signed out at the provider");
    expect([(await browser.send("/a")).status, jotgate.output.includes("config.signIn.url")]).toEqual([401, false]);
  });

  test("a session is renewed", async () => {
    const { browser, provider } = await startSite(name, { signIn: { renew: 1 } });
    await browser.visit("/a");
    provider.user.roles = ["admin"];
    await eventually(async () => expect((await browser.visit("/admin/a")).status).toBe(200));
    expect(provider.asked("authorize").at(-1).prompt).toBe("none");
  });

  test("without those lines nothing passes, nothing loops, and the log says what to add", async () => {
    const { browser, jotgate, origin } = await startSite(name, { change: (config) => config });
    await browser.visit("/a");
    expect([(await browser.visit("/.jotgate/login")).status >= 400, origin.seen]).toEqual([true, []]);
    await eventually(() => expect(jotgate.output).toContain("with no check"));
  });
});
