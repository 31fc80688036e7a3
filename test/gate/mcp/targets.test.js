// Rules on prompts and resources.
import { createMcpHandler } from "@modelcontextprotocol/server";
import * as fc from "fast-check";
import { createGate } from "jotgate";
import { describe, expect, test } from "vitest";
import { propertyOptions } from "../../support/property.js";
import { createClock, ISSUER, mint, verifierFor } from "../../support/tokens.js";
import { createFileServer } from "./official.js";

const GUARDED = { scopes: ["secret"] };
const [reader, admin] = [await mint(), await mint({ scope: "secret" })];
const HEADERS = { accept: "application/json, text/event-stream", "content-type": "application/json" };

function gateWith(rules) {
  const gate = createGate(
    { issuers: [ISSUER], routes: [{ path: "/*", ...rules }] },
    { now: createClock().now, env: {}, log() {} },
  );
  return (body, token = reader, more = {}) =>
    gate.check(
      new Request("https://mcp.test/mcp", {
        method: "POST",
        body,
        headers: { ...HEADERS, ...more, authorization: `Bearer ${token}` },
      }),
    );
}
const message = (method, params) => JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
const codeOf = async (result) => (await result).error?.code;
const read = (uri) => message("resources/read", { uri });

describe("a URI", () => {
  const check = gateWith({
    resources: {
      "file:///secret/*": GUARDED,
      "file:///secret/readme": {},
      "file:///notes/Pay Roll.txt": GUARDED,
      "file:///c:/keys/*": GUARDED,
      "https://bücher.test/a": GUARDED,
      "https://api.test/admin/*": GUARDED,
      "db://rows?table=users": GUARDED,
      "users://admin/*": GUARDED,
      "find://all?q=*&in=hr": GUARDED,
      "find://*@corp.test": GUARDED,
      "*": {},
    },
  });

  test.each([
    "file:///secret/key",
    "file:///secret",
    "FILE:///SECRET/key",
    "file:/secret/key",
    "file://localhost/secret/key",
    "file://elsewhere/secret/key",
    "file:////secret//key",
    "file:///./secret/key",
    "file:///%73ecret%2Fkey",
    "file:///%2573ecret/key%",
    "file:///\\secret\\key",
    "file:///secret;v=1/key",
    "file:///secret. /key",
    "file:///ｓecret／key",
    "file:///se%09cret/key",
    " file:///secret/key",
    "file:///secret/README",
    "file:///public/../secret/key",
    "file:///public/%2e%2e/data/anything",
    "file:///notes/pay%20roll.txt",
    "file:///notes/Pay+Roll.txt",
    "file:///notes/Pay Roll.txt?a",
    "file:///notes/Pay Roll.txt#a",
    "file:///notes/Pay Roll.txt%00.png",
    "file:///notes/Pay Roll.txt::$DATA",
    "file:///notes/Pay Roll.txt/",
    "file:///C|/keys/a",
    "https://xn--bcher-kva.test/a",
    "https://me@API.test.:443/admin/a",
    "db://rows?limit=1&table=%75sers",
    "db://rows?table=posts&table=users",
    "find://all?in=hr&q=a",
    "find://people/bob@corp.test",
    `file:///${"%25".repeat(3)}${"25".repeat(60)}73ecret/key`,
  ])("%s needs the rule's scope", async (uri) => {
    expect([await codeOf(check(read(uri))), await codeOf(check(read(uri), admin))]).toEqual([
      "scope_missing",
      undefined,
    ]);
  });

  test.each([
    "file:///secret/readme",
    "file:///secretary/a",
    "file:///a/secret/b",
    "file:///a..b/c",
    "db://rows?table=posts",
    "users://bob/a",
  ])("%s does not", async (uri) => expect(await codeOf(check(read(uri)))).toBeUndefined());

  test("with no rule for *, it must fit a pattern in every reading", async () => {
    const only = gateWith({ resources: { "file:///public/*": {}, "docs://*.md": {}, "db://rows?table=posts": {} } });
    for (const uri of ["file:///public/a%20b?c=/d#e", "docs://a/b.md", "db://rows?table=posts"])
      expect(await codeOf(only(read(uri)))).toBeUndefined();
    for (const uri of [
      "file:///public/../a",
      "file:///public/..%5C..%5Cpublic/a",
      "file:///PUBLIC/a",
      "docs://key.pem#.md",
      "docs://key.pem%00.md",
      "db://rows",
    ])
      expect([uri, await codeOf(only(read(uri)))]).toEqual([uri, "claim_refused"]);
  });

  test.each([
    ["resources/subscribe", { uri: "file:///secret/key" }],
    ["resources/unsubscribe", { uri: "file:///secret/key" }],
    ["resources/directory/read", { uri: "file:///secret" }],
    ["subscriptions/listen", { notifications: { resourceSubscriptions: ["file:///a", "file:///secret/key"] } }],
    ["completion/complete", { ref: { type: "ref/resource", uri: "file:///secret/{name}" } }],
    ["completion/complete", { ref: { type: "ref/resource", uri: "users://{id}/profile" } }],
    ["completion/complete", { ref: { type: "ref/prompt", name: "a", uri: "file:///secret/{name}" } }],
  ])("is guarded in %s, %j", async (method, params) => {
    expect([await codeOf(check(message(method, params))), await codeOf(check(message(method, params), admin))]).toEqual(
      ["scope_missing", undefined],
    );
  });

  test.each([
    ["resources/list", undefined],
    ["subscriptions/listen", { notifications: { toolsListChanged: true } }],
    ["completion/complete", { ref: { type: "ref/resource", uri: "file:///public/{name}" } }],
    ["prompts/get", { name: "any" }],
    ["tools/call", { name: "any" }],
  ])("%s, %j passes", async (method, params) => expect(await codeOf(check(message(method, params)))).toBeUndefined());

  test.each([
    read("file:///a").replace('"uri"', '"uri":"file:///secret/key","uri"'),
    read("file:///secret/key").replace('"uri"', '"URI"'),
    read(["file:///secret/key"]),
    read("file:///se\tcret/key"),
    read(`file:///${"a".repeat(2050)}`),
    message("Resources/Read", { uri: "file:///a" }),
    message("resources/read", ["file:///secret/key"]),
    message("completion/complete", { ref: { type: "Ref/Resource", uri: "file:///a" } }),
    message("completion/complete", { ref: { type: "ref/resource", uri: "file:///a", Uri: "file:///secret/a" } }),
    message("completion/complete", { ref: { type: "ref/resource", uri: "file:///a" }, REF: {} }),
    message("subscriptions/listen", { notifications: { resourcesubscriptions: ["file:///secret/key"] } }),
    message("subscriptions/listen", { Notifications: { resourceSubscriptions: ["file:///secret/key"] } }),
    message("subscriptions/listen", { notifications: { resourceSubscriptions: "file:///secret/key" } }),
    message("subscriptions/listen", { notifications: { resourceSubscriptions: Array(101).fill("file:///a") } }),
  ])("what a server could read differently is a 400 (%#)", async (body) => {
    expect(await codeOf(check(body, admin))).toBe("request_invalid");
  });

  test("and so is an Mcp-Name that differs", async () => {
    expect(await codeOf(check(read("file:///a"), admin, { "mcp-name": "file:///secret/key" }))).toBe("request_invalid");
  });
});

test("a route with tools alone looks at no other message", async () => {
  const check = gateWith({ tools: {} });
  for (const body of [read(7), message("prompts/get", []), message("completion/complete", {})])
    expect(await codeOf(check(body))).toBeUndefined();
});

test("explain applies a prompt's and a resource's rule", async () => {
  const verifier = verifierFor(
    {},
    { routes: [{ path: "/*", prompts: { a: {} }, resources: { "file:///*": GUARDED } }] },
  );
  const codeFor = async (about) => (await verifier.explain(reader, { path: "/mcp", ...about })).route.code;
  expect([
    await codeFor({ prompt: "a" }),
    await codeFor({ prompt: "b" }),
    await codeFor({ resource: "file:///a" }),
  ]).toEqual([undefined, "claim_refused", "scope_missing"]);
  await expect(codeFor({ tool: "a" })).rejects.toThrow("has no tools");
});

test("no message that the official server takes for a guarded one escapes its rule", {
  timeout: 3_600_000,
}, async () => {
  const often = (usual, ...others) =>
    fc.oneof({ weight: 4, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));
  const joined = (...parts) => fc.tuple(...parts).map((all) => all.join(""));
  const uri = joined(
    often("file://", "FILE://", "file:", " file://localhost", "file:\\\\", "fi\tle://"),
    often("/", "/./", "/public/../", "/public/%2E%2e/", "/public\\..\\", "/a/b/.%2e/../"),
    fc.constantFrom("secret", "secret", "public", "se\ncret", "%73ecret"),
    often("/", "\\", "/./", "/a/../"),
    fc.constantFrom("key", "readme", "{+path}", "key#a", "key?a", "key "),
  ).map(JSON.stringify);
  const name = fc.constantFrom('"payroll"', '"payroll"', '"summary"', '"p\\u0061yroll"', '"Payroll"');
  const twice = (names, values) =>
    fc
      .array(joined(fc.constant('"'), names, fc.constant('":'), values), { minLength: 1, maxLength: 2, size: "xsmall" })
      .map(String);
  const members = (names, values) =>
    fc.oneof(
      { weight: 4, arbitrary: joined(fc.constant('"'), names, fc.constant('":'), values) },
      twice(names, values),
    );
  const [uris, names] = [
    members(often("uri", "\\u0075ri", "URI"), uri),
    members(often("name", "n\\u0061me", "Name"), name),
  ];
  const object = (...parts) => fc.tuple(...parts).map((all) => `{${all}}`);
  const completing = (type, inner, argument) =>
    object(
      members(
        often("ref", "r\\u0065f"),
        object(members(often("type", "t\\u0079pe"), often(`"ref/${type}"`, '"ref/prompt"', '"ref/resource"')), inner),
      ),
      fc.constant(`"argument":{"name":"${argument}","value":"","ref":{"uri":""}}`),
    );
  const bodies = fc
    .oneof(
      fc.tuple(often("resources/read", "resources\\/read"), object(uris)),
      fc.tuple(fc.constant("prompts/get"), object(names, fc.constant('"arguments":{}'))),
      fc.tuple(
        fc.constant("completion/complete"),
        fc.oneof(completing("prompt", names, "topic"), completing("resource", uris, "path")),
      ),
    )
    .map(([method, params]) => `{"jsonrpc":"2.0","id":1,"method":"${method}","params":${params}}`);

  const check = gateWith({
    prompts: { payroll: GUARDED, "*": {} },
    resources: { "file:///secret/*": GUARDED, "*": {} },
  });
  const reached = [];
  const server = createMcpHandler(() => createFileServer(reached));
  const seen = { [reader]: new Set(), [admin]: new Set() };
  const property = fc.asyncProperty(bodies, often(reader, admin), async (body, token) => {
    const { ok, request } = await check(body, token);
    if (ok) await (await server.fetch(request)).text();
    for (const line of reached.splice(0)) seen[token].add(line);
    expect([...seen[reader]].filter((line) => /^(?:payroll|file:\/\/\/secret)/.test(line))).toEqual([]);
  });
  await fc.assert(property, propertyOptions(1500));
  expect([...seen[reader]]).toEqual(
    expect.arrayContaining(["summary", "file:///public/readme", "file:///public/{+path}"]),
  );
  expect([...seen[admin]]).toEqual(expect.arrayContaining(["payroll", "file:///secret/key"]));
});
