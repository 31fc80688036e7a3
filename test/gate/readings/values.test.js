import { createGate } from "jotgate";
import { createAuthorizer } from "jotgate/lambda";
import { afterAll, beforeAll, describe, expect, test } from "vitest";
import { NODE_APPS } from "../../support/apps.js";
import { AUTHORIZER_EVENTS } from "../../support/events.js";
import { send, startOrigin } from "../../support/http.js";
import { onPlatforms, onServer } from "../../support/platforms.js";
import { createClock, ISSUER, thrownBy, verdict, verifierFor, warningsOf } from "../../support/tokens.js";
import { member, VALUES_POLICY, VALUES_TABLE } from "./values-table.js";

const options = { now: createClock().now, env: {}, log() {} };
const OTHER_SPELLINGS = [
  ["/header", { "x-org": "a", x_org: "c" }, 403],
  ["/header", { x_org: "a" }, 403],
  ["/header", { "x-org": "a", connection: "close, x-org" }, 403],
];

function decides(start, table = [...VALUES_TABLE, ...OTHER_SPELLINGS]) {
  let front;
  beforeAll(async () => {
    front = await start();
  });
  afterAll(() => front.close());
  test("conditions on a header, the query and the subdomain", async () => {
    const ask = async ([target, headers]) => [
      target,
      headers,
      (await front.request(target, { token: member, headers })).status,
    ];
    expect(await Promise.all(table.map(ask))).toEqual(table);
  });
}

for (const on of [onPlatforms, onServer]) {
  on((platform) =>
    decides(async () => {
      const origin = await startOrigin();
      return { ...(await platform.deploy({ ...VALUES_POLICY, proxy: { origin: origin.url } })), close: origin.close };
    }),
  );
}

describe.each(Object.keys(NODE_APPS))("%s", (name) =>
  decides(async () => {
    const { url, close } = await NODE_APPS[name](VALUES_POLICY, options);
    return { request: (...request) => send(url, ...request), close };
  }),
);

test("a host that an app may believe in place of Host must hold too, and a missing value is named", async () => {
  const check = (url, headers) =>
    createGate(VALUES_POLICY, options).check(
      new Request(url, { headers: { authorization: `Bearer ${member}`, ...headers } }),
    );
  expect((await check("https://a.app.test/site", { "x-forwarded-host": "c.app.test" })).ok).toBe(false);
  expect((await check("https://a.test/header")).error.message).toBe(
    "The request has no header x-org to compare the claim .orgs with.",
  );
});

test("explain takes the headers", async () => {
  const decisionFor = async (headers) =>
    (await verifierFor({}, VALUES_POLICY).explain(member, { host: "a.test", path: "/header", headers })).route.decision;
  expect([await decisionFor({ "X-Org": "a" }), await decisionFor({ "x-org": "c" })]).toEqual(["allow", "refuse"]);
});

test("where no request is in sight, such a condition is refused", async () => {
  const claims = { ".org": { header: "x-org" } };
  expect(thrownBy(() => verifierFor({ claims })).message).toContain("only on a route");
  expect(await verdict(verifierFor().verify(member, { claims }))).toBe("request_invalid");
  const onHost = (host) => () =>
    verifierFor({}, { routes: [{ host, path: "/*", claims: { ".org": { subdomain: true } } }] });
  for (const host of [undefined, "a.test"])
    expect(thrownBy(onHost(host)).message).toContain("whose host starts with *");
  expect(
    warningsOf({ issuers: [ISSUER], routes: [{ path: "/*", claims: { ".org": { header: "org_id" } } }] }),
  ).toMatchObject([{ detail: expect.stringContaining("nginx and Envoy drop") }]);
});

describe("the authorizer", () => {
  const config = { issuers: [ISSUER], routes: VALUES_POLICY.routes.slice(0, 1) };
  const init = { token: member, headers: { "x-org": "a" } };
  async function ask(event) {
    const logs = [];
    const result = await createAuthorizer(config, { ...options, log: (entry) => logs.push(entry) })(event);
    return { result, warns: logs.some(({ detail }) => detail?.includes("cached answer would skip")) };
  }

  test("gives no policy for other requests, and a TOKEN event, which has no header, is denied", async () => {
    const statements = ["REST REQUEST", "REST TOKEN"].map(
      async (kind) => (await ask(AUTHORIZER_EVENTS[kind]("/header", init))).result.policyDocument.Statement[0],
    );
    expect(await Promise.all(statements)).toMatchObject([
      { Effect: "Allow", Resource: expect.stringMatching(/GET\/header$/) },
      { Effect: "Deny" },
    ]);
  });

  test("warns unless the event shows that no cache can skip the header", async () => {
    const ofHttpApi = (identitySource) => ({
      ...Object.values(AUTHORIZER_EVENTS).at(-1)("/header", init),
      identitySource,
    });
    const events = [
      ofHttpApi(null),
      ofHttpApi(["Bearer x", "a"]),
      ofHttpApi(["Bearer x"]),
      AUTHORIZER_EVENTS["REST REQUEST"]("/header", init),
    ];
    expect((await Promise.all(events.map(ask))).map(({ warns }) => warns)).toEqual([false, false, true, true]);
  });
});
