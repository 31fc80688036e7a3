import { mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { codeBlocks } from "../../support/docs.js";
import { run, useFolder } from "../../support/process.js";
import { OWN_COMMAND } from "../../support/serve.js";

const root = useFolder();
const [node, main] = OWN_COMMAND;
const [config] = codeBlocks("docs/testing.md", "json").map((text) => JSON.parse(text));
const asText = (given) => (typeof given === "string" ? given : JSON.stringify(given));

function project(files) {
  const cwd = join(root, crypto.randomUUID());
  mkdirSync(cwd);
  for (const [name, content] of Object.entries(files)) writeFileSync(join(cwd, name), asText(content));
  return Object.assign((args, { env, before = [] } = {}) => run(node, [...before, main, ...args], { cwd, env }), {
    cwd,
  });
}

async function tested(given, cases, how) {
  const file = Array.isArray(cases) ? { cases } : cases;
  const { status, stdout, stderr } = await project({ "jotgate.config.json": given, "jotgate.test.json": file })(
    ["test"],
    how,
  );
  return { status, stderr, stdout, ...(stdout[0] === "{" && JSON.parse(stdout)) };
}
const failures = ({ cases, stderr }) => cases?.filter(({ ok }) => !ok) ?? stderr;

test("the documented cases pass", async () => {
  expect(await tested(config, codeBlocks("docs/testing.md", "jsonc")[0])).toMatchObject({
    status: 0,
    ok: true,
    unreached: [],
  });
});

test("a failure shows what was expected, what happened and the rule, and unreached routes are listed", async () => {
  const cases = [
    { name: "editors\u001b[2J", request: "GET /x/..%2Fadmin", claims: { roles: ["editor"] }, expect: "allow" },
    { request: "GET /a", claims: {}, expect: "refuse" },
  ];
  expect(await tested(config, cases)).toMatchObject({
    status: 1,
    cases: [
      { ok: false, expected: "allow", actual: "claim_refused", rule: "routes[1] (/admin/*)" },
      { ok: false, expected: "refuse", actual: "allow", rule: expect.stringContaining("no route") },
    ],
    unreached: [{ index: 0, path: "/public/*" }],
  });
  const before = ["--import", "data:text/javascript,process.stdout.isTTY=true"];
  const { stdout } = await tested(config, cases, { before, env: { NO_COLOR: "1" } });
  expect(stdout).toMatch(
    /FAIL.*expected {2}allow.*actual {4}claim_refused: The claim .roles.*rule {6}routes\[1\].*No case reaches routes\[0\].*0 passed, 2 failed/s,
  );
  expect(stdout).not.toContain("\u001b");
});

test("a config with every kind of secret runs with none of them, and with no network", async () => {
  const unset = (name) => ({ env: `UNSET_${name}` });
  const everything = {
    issuers: [
      {
        name: "plain",
        issuer: unset("ISS"),
        audience: unset("AUD"),
        keys: { file: "/no/such/file" },
        algorithms: ["ES256"],
        dpop: "required",
        claims: { ".team": "a" },
      },
      {
        name: "pool",
        preset: "cognito",
        userPoolId: "eu-west-1_Ab",
        clientId: "app",
        introspection: { clientId: "a", clientSecret: unset("I") },
      },
      { name: "staff", preset: "google", clientId: "app", hostedDomain: "app.test" },
      { name: "other", preset: "cognito", userPoolId: unset("POOL"), clientId: "app" },
      { name: "next", preset: "authjs", secret: unset("NEXT") },
    ],
    token: [{ cookie: "session" }, { header: "authorization" }],
    signing: { issuer: "us", audience: "api", keys: unset("KEY"), device: true },
    signIn: { secret: unset("S"), clients: [{ issuer: "staff", clientId: "app" }] },
    publicUrl: unset("URL"),
    resource: { url: "https://mcp.test/mcp", sessionSecret: unset("M") },
    revocation: true,
    adminKey: unset("ADMIN"),
    reportOnly: true,
    cors: { origins: ["https://page.test"] },
    proxy: { origin: unset("ORIGIN") },
    routes: [
      {
        path: "/mcp/*",
        tools: { "delete_*": { scopes: ["write"] }, read: {} },
        resources: { "file:///*": {} },
        signIn: false,
        origin: unset("O"),
      },
      { host: "*.app.test", path: "/*", claims: { ".org": { subdomain: true }, ".plan": { header: "x-plan" } } },
      { path: "/once", issuers: ["pool"], limit: { requests: { claim: ".quota", default: 1 }, per: "1h" } },
      { path: "/maybe", auth: "optional" },
      { path: "/device", auth: "device" },
    ],
  };
  const team = { team: "a" };
  const cases = [
    ["GET /a", { claims: team }, "allow"],
    ["GET /a", { claims: {} }, "claim_invalid"],
    ["GET /a", { claims: { ...team, exp: 1 } }, "token_expired"],
    ["GET /a", { claims: { iss: "https://stranger.test" } }, "issuer_unknown"],
    ["GET /a", { claims: { iss: "accounts.google.com" } }, "allow"],
    ["GET /a", { issuer: "staff", claims: { hd: "other.test" } }, "claim_invalid"],
    ["GET /a", { issuer: "other" }, "allow"],
    ["GET /a", { issuer: "next" }, "allow"],
    ["GET /once", { issuer: "pool" }, "allow"],
    ["GET /once", { issuer: "pool" }, "allow"],
    ["GET /once", { issuer: "pool", claims: { quota: 0 } }, "rate_limited"],
    ["GET /once", { claims: team }, "refuse"],
    ["GET /maybe", { claims: {} }, "anonymous"],
    ["GET /device", { issuer: "us", claims: { sub: "urn:jotgate:device:a" } }, "allow"],
    ["POST /mcp", { claims: team }, "allow"],
    ["POST /mcp", { claims: team, tool: "read" }, "allow"],
    ["POST /mcp", { claims: team, tool: "delete_all" }, "scope_missing"],
    ["POST /mcp", { claims: team, resource: "db://a" }, "claim_refused"],
    ["GET /a", { claims: { ...team, org: "b", plan: "c" }, host: "b.app.test", headers: { "X-Plan": "c" } }, "allow"],
    [
      "GET /a",
      { claims: { ...team, org: "b", plan: "c" }, host: "d.app.test", headers: { "X-Plan": "c" } },
      "claim_refused",
    ],
    ["OPTIONS /a", { headers: { origin: "https://page.test", "access-control-request-method": "GET" } }, "anonymous"],
  ].map(([request, more, expected]) => ({ request, host: "api.test", ...more, expect: expected }));
  const before = [
    "--import",
    'data:text/javascript,import{Socket}from"node:net";Socket.prototype.connect=()=>process.exit(9)',
  ];
  const result = await tested(everything, cases, { before });
  expect([failures(result), result.status, result.unreached]).toEqual([[], 0, []]);
  expect([1, 16, 17].map((at) => result.cases[at].rule)).toEqual([
    "issuers[0]",
    'routes[0].tools["delete_*"]',
    "routes[0].resources",
  ]);
  expect(result.warnings.map(({ place }) => place)).toContain("config.reportOnly");
});

test("a mistake in either file exits with 2, and names its place", async () => {
  const good = { request: "GET /a", expect: "token_missing" };
  const withRoute = (route) => ({ ...config, routes: [{ path: "/a", ...route }] });
  const mistakes = [
    [[], "must not be empty"],
    [[{ ...good, expect: "alow" }], 'Did you mean "allow"'],
    [[{ ...good, expect: 401 }], "cases[0].expect"],
    [[{ ...good, request: "/a" }], "cases[0].request"],
    [[good, { ...good, claim: {} }], "cases[1].claim"],
    [[{ ...good, claims: [] }], "cases[0].claims"],
    [[{ ...good, issuer: "okta" }], "names no entry"],
    [[{ ...good, issuer: config.issuers[0].issuer, claims: { iss: "a" } }], "keep one"],
    [[{ ...good, headers: { Authorization: "Bearer a" } }], "takes no token"],
    [[{ ...good, tool: "a" }], "must be a POST"],
    [[{ ...good, tool: "a", prompt: "b" }], "only one of"],
    ['{"cases":[{"request":"GET /a","expect":"allow","expect":"token_missing"}]}', "written twice"],
    ['{"cases":[', "not valid JSON"],
    [[good], "cases[0].host", withRoute({ host: "a.test" })],
    [[good], "set the variable UNSET", withRoute({ claims: { ".a": { env: "UNSET" } } })],
    [[good], "routes[0].scope", withRoute({ scope: ["a"] })],
    [[good], "routes[0].issuers[0]", withRoute({ issuers: ["nobody"] })],
  ];
  const results = await Promise.all(mistakes.map(([cases, , given = config]) => tested(given, cases)));
  expect(results.map(({ status, stderr }) => [status, stderr])).toEqual(
    mistakes.map(([, words]) => [2, expect.stringContaining(words)]),
  );
  expect(await project({})(["test"])).toMatchObject({
    status: 2,
    stderr: expect.stringContaining("no jotgate.test.json"),
  });
});

test.each([
  ["workers", {}, [], 1],
  ["lambda", {}, ["--issuer", "https://idp.test", "--audience", "api"], 2],
  [
    "workers",
    {
      "jotgate.config.json": {
        ...config,
        routes: [
          { host: "a.test", path: "/a" },
          { path: "/*", auth: "none" },
        ],
      },
    },
    [],
    1,
  ],
])("init %s writes cases that pass, and runs them before a deploy (%#)", async (platform, files, flags, count) => {
  const jotgate = project(files);
  await jotgate(["init", platform, ...flags]);
  const { status, stdout } = await jotgate(["test"]);
  const { scripts } = JSON.parse(readFileSync(join(jotgate.cwd, "package.json"), "utf8"));
  expect([status, JSON.parse(stdout).cases.length, scripts.predeploy]).toEqual([
    0,
    count,
    expect.stringContaining("jotgate test"),
  ]);
});
