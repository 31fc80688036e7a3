// One instance, counting alone.
import * as fc from "fast-check";
import { describe, expect, test } from "vitest";
import { createCore } from "../../../dist/core/core.js";
import { Limiter } from "../../../dist/gate/limits/limiter.js";
import { nodePlatform } from "../../../dist/platforms/node/platform.js";
import { toolCall } from "../../support/mcp.js";
import { propertyOptions } from "../../support/property.js";
import { createClock, ISSUER, keyPair, mint, tamper } from "../../support/tokens.js";

const TWO = { requests: 2, per: "1m" };
const [alice, bob] = [await mint(), await mint({ sub: "bob" })];

function setUp(routes, more, options) {
  const [clock, logs] = [createClock(), []];
  const compile = (given, previous) =>
    createCore(
      { issuers: [ISSUER], routes: given, ...more },
      { now: clock.now, env: {}, log: (entry) => logs.push(entry), ...options },
      nodePlatform,
      [],
      previous,
    );
  let core = compile(routes);
  async function ask({ token, address = "192.0.2.1", path = "/a", tool, headers } = {}) {
    const all = { authorization: token && `Bearer ${token}`, "content-type": "application/json", ...headers };
    const readBody = async (limit) => Buffer.from(limit ? JSON.stringify(toolCall(tool)) : "");
    const request = {
      method: tool ? "POST" : "GET",
      path,
      query: "",
      header: (name) => all[name],
      headerNames: () => [],
      clientAddress: () => address,
      readBody,
    };
    const { error } = await core.gate.decide(request);
    return error?.retryAfter ? `wait ${error.retryAfter}` : (error?.code ?? "ok");
  }
  async function passing(requests) {
    const passed = [];
    for (const request of requests) passed.push((await ask(request)) === "ok" ? 1 : 0);
    return passed.join("");
  }
  const warnings = () =>
    logs
      .filter(({ event }) => event === "config_warning")
      .map(({ detail }) => detail)
      .join();
  const reload = (given) => {
    core = compile(given, core);
  };
  return { clock, logs, ask, passing, warnings, reload };
}
const limited = (limit, route) => [{ path: "/*", limit, ...route }];
const times = (count, request) => Array(count).fill(request);
const withClaims = (...all) => Promise.all(all.map(async (claims) => ({ token: await mint(claims) })));

test("each subject has its own allowance, whichever token and address it uses", async () => {
  const { passing, ask } = setUp(limited(TWO));
  expect(
    await passing([
      { token: alice },
      { token: await mint({ jti: "2" }), address: "192.0.2.2" },
      { token: alice },
      { token: bob },
    ]),
  ).toBe("1101");
  expect(await ask({ token: alice })).toBe("wait 61");
});

test("a forged, refused or limited request spends nothing", async () => {
  const { passing, clock } = setUp(limited(TWO, { scopes: ["a"] }));
  const token = await mint({ scope: "a" });
  expect(
    await passing([...times(3, { token: tamper(token) }), ...times(3, { token: alice }), ...times(9, { token })]),
  ).toBe("000000110000000");
  clock.advance(120);
  expect(await passing(times(3, { token }))).toBe("110");
});

test("on an optional route a forged token counts as its address, and a 429 is not waived", async () => {
  const { passing } = setUp(limited(TWO, { auth: "optional" }));
  expect(await passing([...times(3, { token: tamper(alice) }), {}, ...times(3, { token: alice })])).toBe("1100110");
});

test("the window slides, so its edge gives no second allowance", async () => {
  const { passing, clock } = setUp(limited({ requests: 10, per: 60 }));
  const admittedAfter = async (seconds) =>
    clock.advance(seconds) && (await passing(times(20, { token: alice }))).split("1").length - 1;
  expect([
    await admittedAfter(59),
    await admittedAfter(1),
    await admittedAfter(30),
    await admittedAfter(-90),
    await admittedAfter(210),
  ]).toEqual([10, 0, 5, 0, 10]);
});

test("Retry-After is the first whole second at which a request passes", async () => {
  const pauses = fc.array(fc.nat(4000), { minLength: 1, maxLength: 30 });
  const property = fc.asyncProperty(
    fc.integer({ min: 1, max: 6 }),
    fc.constantFrom(1, 7, 60),
    pauses,
    async (requests, per, milliseconds) => {
      const { ask, clock } = setUp(limited({ requests, per }, { auth: "none" }));
      for (const pause of milliseconds) {
        clock.ms += pause;
        const wait = Number((await ask()).split(" ")[1]);
        if (!wait) continue;
        clock.advance(wait - 1);
        // A sum that lands on the limit itself may round either way, by a microsecond.
        clock.ms -= 1;
        if (wait > 1) expect(await ask()).toMatch(/^wait/);
        clock.ms += 1001;
        expect(await ask()).toBe("ok");
      }
    },
  );
  await fc.assert(property, propertyOptions(100));
});

describe("who counts as one caller", () => {
  test("a claim, within one issuer; without it, the address", async () => {
    const issuers = [ISSUER, { ...ISSUER, issuer: "https://other.test" }];
    const { passing, warnings } = setUp(limited({ ...TWO, by: ".org" }), { issuers });
    const requests = await withClaims(
      { org: 7 },
      { org: "7", sub: "bob" },
      { org: 7 },
      { org: 7, iss: "https://other.test" },
      { org: "192.0.2.1" },
    );
    expect([await passing(requests), warnings()]).toEqual(["11011", ""]);
    expect(
      await passing([{ token: alice }, { token: bob }, { token: bob }, { token: bob, address: "192.0.2.2" }]),
    ).toBe("1101");
    expect(warnings()).toContain("Check the path");
  });

  test("one user under two spellings of an issuer, and two under an entry that takes any", async () => {
    const { pem, jwk } = keyPair("RSA");
    const issuers = [
      { preset: "google", clientId: "api" },
      { ...ISSUER, issuer: false },
    ];
    const { passing } = setUp(
      limited({ requests: 1, per: 60 }),
      { issuers },
      { fetch: async () => Response.json({ keys: [jwk] }) },
    );
    const googles = ["https://accounts.google.com", "accounts.google.com"].map(async (iss) => ({
      token: await mint({ iss }, { key: pem }),
    }));
    expect(await passing([...(await Promise.all(googles)), ...(await withClaims({ iss: "a" }, { iss: "b" }))])).toBe(
      "1011",
    );
  });

  test("a long claim is kept only as its hash", async () => {
    const hashed = [];
    const sha256 = async (text) => String(hashed.push(text));
    const limiter = new Limiter({ issuers: [], now: () => 0, sha256 });
    const verified = (sub) => ({ payload: { sub }, issuer: { spec: { issuer: "a" } } });
    const limit = { id: "a", requests: 2, per: 60, by: ({ sub }) => sub };
    for (const sub of ["short", "x".repeat(5000)]) await limiter.take([limit], {}, verified(sub));
    expect(hashed).toEqual([expect.stringContaining("x".repeat(5000))]);
  });

  test("a request that meets one route by two readings of its path counts once", async () => {
    const request = { token: alice, path: "/users/%2541/b" };
    const routes = [
      {
        path: "/users/:id/*",
        limit: TWO,
        anyOf: [{ claims: { ".sub": { param: "id" } } }, { claims: { ".sub": "alice" } }],
      },
    ];
    expect(await setUp(routes).passing([request, request, request])).toBe("110");
  });

  test("a long claim, by all of it", async () => {
    const [a, b] = await withClaims(...["a", "b"].map((end) => ({ sub: "x".repeat(5000) + end })));
    expect(await setUp(limited(TWO)).passing([a, a, a, b])).toBe("1101");
  });

  test.each([
    [["192.0.2.1", "::ffff:192.0.2.1", "::FFFF:c000:201", "192.0.2.2"], "1101"],
    [["2001:db8:0:1::1", "2001:DB8:0:1:ffff::2", "[2001:db8::1:0:0:0:3]:443", "2001:db8:0:2::1"], "1101"],
    [[null, "", "not an address"], "110"],
  ])("the addresses %j", async (addresses, expected) => {
    const { passing, warnings } = setUp(limited({ ...TWO, by: "address" }));
    expect(await passing(addresses.map((address) => ({ address, token: alice })))).toBe(expected);
    expect(warnings().includes("no client address")).toBe(addresses[0] === null);
  });

  test.each([
    ["10.0.0.1", "203.0.113.9", true],
    ["10.0.0.1", "10.0.0.1", false],
    ["10.0.0.1", undefined, false],
    ["192.0.2.1", "203.0.113.9", false],
  ])("%s with X-Forwarded-For %s is taken for an unlisted proxy: %s", async (address, forwarded, isWarned) => {
    const { ask, warnings } = setUp(limited(TWO, { auth: "none" }));
    await ask({ address, headers: { "x-forwarded-for": forwarded } });
    expect(warnings().includes("trustedProxies")).toBe(isWarned);
  });
});

test.each([
  [3, "1110", false],
  ["3", "1110", false],
  [0, "0000", false],
  [undefined, "1000", false],
  [-1, "1000", true],
  ["unlimited", "1000", true],
  [[3], "1000", true],
])("a quota of %j admits %s", async (quota, expected, isWarned) => {
  const { passing, warnings } = setUp(limited({ requests: { claim: ".quota", default: 1 }, per: 60 }));
  expect([await passing(times(4, { token: await mint({ quota }) })), warnings().includes("whole number")]).toEqual([
    expected,
    isWarned,
  ]);
});

test("each route has its own count, which no spelling of its path escapes", async () => {
  const { passing } = setUp([
    { path: "/a/*", limit: TWO },
    { path: "/b/*", limit: TWO },
  ]);
  expect(await passing(["/a", "/A/", "/c/..%2Fa/1", "/b", "/c"].map((path) => ({ token: alice, path })))).toBe("11011");
});

test("a tool's limit counts beside its route's, in any spelling, and a refused call spends neither", async () => {
  const tools = { "delete_*": { limit: TWO }, delete_draft: {}, "*": {} };
  const { passing } = setUp(limited({ requests: 5, per: 60 }, { tools }));
  const calls = "delete_a delete_b DeleteC delete_a delete_draft read read read".split(" ");
  expect(await passing(calls.map((tool) => ({ token: alice, tool })))).toBe("11001110");
});

test("under reportOnly it is logged and passes", async () => {
  const { passing, logs } = setUp(limited(TWO), { reportOnly: true });
  expect(await passing(times(3, { token: alice }))).toBe("111");
  expect(logs).toMatchObject([{ event: "would_refuse", code: "rate_limited", claims: { ".sub": "alice" } }]);
});

test("counts outlast reloads, also where routes move or the number changes", async () => {
  const { passing, reload } = setUp(limited(TWO));
  await passing(times(2, { token: alice }));
  for (const _ of [1, 2]) reload([{ path: "/new" }, ...limited({ ...TWO, requests: 3 })]);
  expect(await passing(times(2, { token: alice }))).toBe("10");
});

test("a flood of new addresses takes bounded memory, and resets no heavy user, on its route or another", async () => {
  const routes = [
    { path: "/one", auth: "none", limit: { requests: 1, per: 60 } },
    ...limited({ requests: 10, per: 60 }, { auth: "none" }),
  ];
  const { passing, ask } = setUp(routes, {}, { counters: { add: () => new Promise(() => {}) } });
  await passing([...times(9, {}), { address: "192.0.2.2" }]);
  for (const path of ["/one", "/a"])
    for (let at = 0; at < 45_000; at++) await ask({ path, address: `11.0.${at >> 8}.${at & 255}` });
  expect([await passing(times(2, {})), await passing(times(11, { address: "192.0.2.2" }))]).toEqual([
    "10",
    "11111111110",
  ]);
});
