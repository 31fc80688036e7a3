import { execFileSync } from "node:child_process";
import { createAuthorizer, createEdgeHandler, createHandler } from "jotgate/lambda";
import { expect, test } from "vitest";
import { AUTHORIZER_EVENTS, edgeEvent, HTTP_FRONTS } from "../../support/events.js";
import { createClock, ISSUER, keyPair, mint } from "../../support/tokens.js";

const options = { now: createClock().now, env: {}, log() {} };
const routes = [
  { path: "/admin/*", scopes: ["admin"] },
  { path: "/open", auth: "none" },
];
const authorize = createAuthorizer({ issuers: [ISSUER], routes }, options);
const rest = AUTHORIZER_EVENTS["REST REQUEST"];
const [user, admin] = [await mint(), await mint({ scope: "admin" })];
const statementFor = async (event) => (await authorize(event)).policyDocument.Statement[0];

test("a policy covers other routes only when the token may use them all", async () => {
  for (const [path, token] of [
    ["/a", user],
    ["/open", undefined],
    ["/admin", user],
  ]) {
    const event = rest(path, { token });
    expect((await statementFor(event)).Resource).toBe(event.methodArn);
  }
  expect(await statementFor(rest("/a", { token: admin }))).toEqual({
    Action: "execute-api:Invoke",
    Effect: "Allow",
    Resource: "arn:aws:execute-api:us-east-1:123456789012:abc123/prod/*",
  });
});

test("a caller cannot put a wildcard into a policy, and a long path still fits one", async () => {
  expect((await statementFor(rest("/admi*", { token: user }))).Effect).toBe("Deny");
  const long = await statementFor(rest(`/${"a".repeat(900)}`, { token: user }));
  expect([long.Effect, long.Resource.length]).toEqual(["Allow", 512]);
});

test("a custom domain's base path does not hide a route", async () => {
  for (const path of ["/v1/admin/a", "/v1/admin/%61"]) {
    expect((await statementFor({ ...rest("/admin/a", { token: user }), path })).Effect).toBe("Deny");
  }
  expect((await statementFor({ ...rest("/open"), path: "/v1/open" })).Effect).toBe("Allow");
});

test("the context holds only what a gateway takes", async () => {
  const token = await mint({
    roles: ["a"],
    nested: { a: 1 },
    on: true,
    nothing: null,
    id: 9007199254740993n,
    claims: "x",
  });
  const { principalId, context } = await authorize(rest("/a", { token }));
  expect([principalId, context.claims]).toEqual(["alice", undefined]);
  expect(context).toMatchObject({
    sub: "alice",
    roles: '["a"]',
    nested: '{"a":1}',
    on: true,
    nothing: "null",
    id: "9007199254740993",
  });
});

test("our own troubles are not a 401", async () => {
  const down = createAuthorizer(
    { issuers: [{ ...ISSUER, secret: undefined }] },
    { ...options, fetch: () => Promise.reject(new Error()) },
  );
  await expect(down(rest("/a", { token: await mint({}, { key: keyPair("RSA").pem }) }))).rejects.toMatchObject({
    code: "keys_unavailable",
  });
  await expect(createAuthorizer({ typo: 1 }, options)(rest("/a", { token: user }))).rejects.toMatchObject({
    code: "config_invalid",
  });
  await expect(authorize({})).rejects.toMatchObject({ code: "request_invalid" });
});

test("an event of another kind is named, and an oversized token is a 401", async () => {
  await expect(authorize({ type: "TOKEN", methodArn: "arn:other" })).rejects.toThrow(
    "not an API Gateway authorizer event",
  );
  await expect(authorize(rest("/a", { token: "a".repeat(200_000) }))).rejects.toThrow("Unauthorized");
});

test("the authorizer loads neither Hono nor Node's fetch", () => {
  const script = `
    import { registerHooks } from "node:module";
    const loaded = [];
    registerHooks({ load: (url, context, next) => (loaded.push(url), next(url, context)) });
    const { createAuthorizer } = await import("jotgate/lambda");
    const authorize = createAuthorizer(${JSON.stringify({ issuers: [ISSUER] })}, { now: () => ${options.now()} });
    const { principalId } = await authorize(${JSON.stringify(rest("/a", { token: user }))});
    const unwanted = [...loaded, ...process.moduleLoadList].filter((name) => /hono|undici/.test(name));
    console.log(JSON.stringify([principalId, loaded.length > 10, unwanted]));`;
  expect(JSON.parse(execFileSync(process.execPath, ["--input-type=module", "-e", script]))).toEqual([
    "alice",
    true,
    [],
  ]);
});

test("Lambda@Edge keeps the request's own spelling, and answers in CloudFront's form", async () => {
  const config = {
    issuers: [ISSUER],
    token: [{ query: "t" }],
    forward: { stripToken: true },
    cors: { origins: ["*"] },
  };
  const handler = createEdgeHandler(config, options);
  const passed = await handler(edgeEvent(`/a?t=${user}&b=1`, { headers: { Via: "1.1 x" } }));
  expect(passed).toMatchObject({
    uri: "/a",
    querystring: "b=1",
    clientIp: "127.0.0.9",
    headers: { via: [{ key: "Via", value: "1.1 x" }] },
  });
  expect(await handler(edgeEvent("/a"))).toMatchObject({
    status: "401",
    body: expect.stringContaining("token_missing"),
  });
  const preflight = await handler(
    edgeEvent("/a", {
      method: "OPTIONS",
      headers: { origin: "https://a.test", "access-control-request-method": "GET" },
    }),
  );
  expect([preflight.status, preflight.body]).toEqual(["204", undefined]);
});

test("an event that no Request can hold is a 400, and text in a header is no crash", async () => {
  const handler = createHandler({ issuers: [ISSUER] }, options);
  const { toEvent } = HTTP_FRONTS["API Gateway v1"];
  const events = [
    {},
    toEvent("/health", { method: "TRACE" }),
    toEvent("/health", { headers: { "a b": "1" } }),
    toEvent("/health", { headers: { a: "渡辺", host: "[" } }),
  ];
  expect((await Promise.all(events.map((event) => handler(event)))).map(({ statusCode }) => statusCode)).toEqual([
    400, 400, 400, 200,
  ]);
});

test.each([
  [{ host: "ops.test", path: "/*", scopes: ["admin"] }],
  [{ path: "/ops/*", issuers: ["staff"] }],
  [{ path: "/ops/*", scopes: { anyOf: ["a", "b"] } }],
  [{ path: "/users/:id", anyOf: [{ claims: { ".sub": { param: "id" } } }, { scopes: ["admin"] }] }],
])("a policy that could be cached names one request where %j might refuse", async (route) => {
  const config = { issuers: [ISSUER, { ...ISSUER, issuer: "staff" }], routes: [route] };
  const event = rest("/users/alice", { token: user });
  expect((await createAuthorizer(config, options)(event)).policyDocument.Statement).toMatchObject([
    { Effect: "Allow", Resource: event.methodArn },
  ]);
});

test("a long path's policy is cut only where the rest cannot reach another rule", async () => {
  const cutting = createAuthorizer(
    {
      routes: [
        { host: "ops.test", path: "/:team/keys" },
        { path: "/*", auth: "none" },
      ],
    },
    options,
  );
  const effectOf = async (path) => (await cutting(rest(path))).policyDocument.Statement[0].Effect;
  const long = "a".repeat(600);
  expect([await effectOf(`/${long}/x`), await effectOf(`/a/x/${long}`)]).toEqual(["Deny", "Allow"]);
});

test("with host rules, a TOKEN event is denied, a custom domain counts, and policies draw one warning", async () => {
  const logs = [];
  const config = { issuers: [ISSUER], routes: [{ host: "ops.test", path: "/*", scopes: ["admin"] }] };
  const byHost = createAuthorizer(config, { ...options, log: (entry) => logs.push(entry) });
  const events = [
    AUTHORIZER_EVENTS["REST TOKEN"]("/a", { token: admin }),
    { ...rest("/a", { token: user }), requestContext: { domainName: "ops.test" } },
  ];
  const results = await Promise.all(events.map((event) => byHost(event)));
  expect(results.map(({ context }) => context.jotgateError)).toEqual(["request_invalid", "scope_missing"]);
  expect(logs.filter(({ event }) => event === "config_warning")).toHaveLength(1);
});
