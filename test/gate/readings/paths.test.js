import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { keptAlive, startOrigin } from "../../support/http.js";
import { onPlatforms, onServer } from "../../support/platforms.js";
import { propertyOptions } from "../../support/property.js";
import { ISSUER, mint } from "../../support/tokens.js";
import { decoded, ORIGINS, paths, spelled } from "./spellings.js";

const isProtected = (path) => /^\/admin(\/|$)|^\/files\/private\/?$/i.test(path);

const hosts = fc.oneof(
  fc.constantFrom("ops.test", "www.test"),
  fc
    .tuple(
      fc.constantFrom("", "", "", "www.test@", "www.test,", "a."),
      spelled("ops.test"),
      fc.constantFrom("", "", ".", ":443", ".:1", ":", "..", ":1@www.test", ",www.test", "#.www.test", "\\.www.test"),
    )
    .map((parts) => parts.join("")),
);
/** How real servers pick a site. */
const HOST_READERS = [
  (host) => URL.parse(`http://${host}`)?.hostname ?? "",
  (host) => host.split(",")[0].split(":")[0],
  (host) => host.split(",").at(-1).trim().split(":")[0],
];
const namesOps = (host) => HOST_READERS.some((read) => /^ops\.test\.*$/i.test(read(host)));

const elsewhere = fc
  .array(
    fc.constantFrom(
      "/",
      "\\",
      "%2f",
      "%5C",
      "%252F",
      "%09",
      "%0a",
      ".",
      "..",
      "%2e",
      "@",
      ":",
      ";",
      "%20",
      "evil.test",
      "https:",
      "$&",
    ),
    { maxLength: 6 },
  )
  .map((pieces) => `/${pieces.join("")}evil.test`);

function suite(platform) {
  async function setUp() {
    const origin = await startOrigin();
    onTestFinished(origin.close);
    const routes = [
      { path: "/admin/*", scopes: ["admin"] },
      { path: "/files/private", scopes: ["admin"] },
      { path: "/*", auth: "none" },
    ];
    return { origin, app: await platform.deploy({ issuers: [ISSUER], routes, proxy: { origin: origin.url } }) };
  }

  test("no spelling of a protected path reaches the origin without its scope", { timeout: 3_600_000 }, async () => {
    const { origin, app } = await setUp();
    const token = await mint();
    const counts = { passed: 0, refused: 0 };
    const property = fc.asyncProperty(paths, async (path) => {
      await app.request(path, { token, agent: keptAlive });
      const reached = origin.seen.pop();
      counts[reached ? "passed" : "refused"]++;
      const fooled = Object.keys(ORIGINS).filter((name) => reached && isProtected(ORIGINS[name](reached.url)));
      expect(fooled).toEqual([]);
    });
    await fc.assert(property, propertyOptions(1500));
    expect(Math.min(counts.passed, counts.refused)).toBeGreaterThan(200);
  });

  test("no spelling of a host or path reaches an origin without that origin's rule", {
    timeout: 3_600_000,
  }, async () => {
    const [usual, ops, admin] = await Promise.all([startOrigin(), startOrigin(), startOrigin()]);
    for (const { close } of [usual, ops, admin]) onTestFinished(close);
    const routes = [
      { host: "ops.test", path: "/*", scopes: ["ops"], origin: ops.url },
      { path: "/admin/*", scopes: ["admin"], origin: admin.url },
      { path: "/files/private", scopes: ["admin"], origin: admin.url },
      { path: "/*", auth: "none" },
    ];
    const apps = await Promise.all(
      [0, 1].map((trustedHops) =>
        platform.deploy({ issuers: [ISSUER], routes, proxy: { origin: usual.url, trustedHops } }),
      ),
    );
    const tokens = { ops: await mint({ scope: "ops" }), admin: await mint({ scope: "admin" }) };
    const reachedAll = new Set();
    const requests = [
      fc.oneof(paths, fc.constant("/admin/x")),
      hosts,
      fc.option(hosts),
      fc.constantFrom("ops", "admin", undefined),
      fc.nat(1),
    ];
    const property = fc.asyncProperty(...requests, async (path, host, claimed, scope, hops) => {
      await apps[hops].request(path, {
        token: tokens[scope],
        headers: { host, ...(claimed && { "x-forwarded-host": claimed }) },
      });
      for (const [name, { seen }] of Object.entries({ usual, ops, admin })) {
        const reached = seen.pop();
        if (!reached) continue;
        reachedAll.add(name);
        const isAdmins = Object.values(ORIGINS).some((read) => isProtected(read(reached.url)));
        const owner = namesOps(reached.headers["x-forwarded-host"]) ? "ops" : isAdmins ? "admin" : name;
        expect([name, name === "usual" ? name : scope]).toEqual([owner, owner]);
      }
    });
    await fc.assert(property, propertyOptions(500));
    expect(reachedAll.size).toBe(3);
  });

  test("no redirect to log in can be steered to another site", { timeout: 3_600_000 }, async () => {
    const routes = [{ path: "/*", loginUrl: "https://login.test/?next={url}" }];
    const app = await platform.deploy({ routes, proxy: { origin: "http://127.0.0.1:1" } });
    const returns = new Set();
    const property = fc.asyncProperty(elsewhere, fc.constantFrom("", "?a=1&next=//evil.test"), async (path, query) => {
      const { status, headers } = await app.request(path + query, {
        headers: { accept: "text/html", host: "evil.test" },
      });
      if (status === 400) return;
      const login = new URL(headers.location);
      const next = login.searchParams.get("next");
      returns.add(next);
      expect([login.origin, [...login.searchParams.keys()]]).toEqual(["https://login.test", ["next"]]);
      // The login page may redirect to it as it is, or after decoding or tidying it.
      for (const target of [next, decoded(next), decoded(decoded(next)), new URL(next, "https://app.test").pathname]) {
        expect([target, new URL(target, "https://app.test").host]).toEqual([target, "app.test"]);
      }
    });
    await fc.assert(property, propertyOptions(300));
    expect(returns.size).toBeGreaterThan(50);
  });

  test.each([
    "/files/a%2Fb",
    "/files/a%20b%2fc.tar.gz",
    "/files/https%3A%2F%2Fa.test%2Fb%3Fc%3D1",
    "/files/a;v=1,b@c:d",
    "/files/100%25",
    "/files//a/",
    "/files/%zz",
    "/.well-known/x",
    "/administrator",
  ])("%s passes unchanged", async (path) => expect((await (await setUp()).app.request(path)).json.url).toBe(path));
}

onPlatforms(suite);
onServer(suite);
