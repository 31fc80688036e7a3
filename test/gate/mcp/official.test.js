import { ClientCredentialsProvider } from "@modelcontextprotocol/client";
import { expect, test, vi } from "vitest";
import { startOidc } from "../../support/oidc.js";
import { ISSUER, mint, SECRET } from "../../support/tokens.js";
import { onMcpFronts, SITE } from "./official.js";

const ADMINS = { claims: { ".roles": "admin" } };
const config = {
  issuers: [ISSUER],
  resource: { url: `${SITE}/mcp`, sessionSecret: `${SECRET}!` },
  routes: [
    {
      path: "/mcp/*",
      tools: { delete_file: ADMINS, "*": {} },
      prompts: { payroll: ADMINS, "*": {} },
      resources: { "file:///secret/*": ADMINS, "file:///public/*": {} },
      filterLists: true,
    },
  ],
  log: { requests: true },
};
const exp = Math.floor(Date.now() / 1000) + 3600;
const alice = await mint({ iat: undefined, exp, roles: ["admin"], scope: "read write", azp: "desktop" });
const bob = await mint({ iat: undefined, exp, sub: "bob" });

async function listsOf(client) {
  const [{ tools }, { prompts }, { resources }, { resourceTemplates }] = await Promise.all([
    client.listTools(),
    client.listPrompts(),
    client.listResources(),
    client.listResourceTemplates(),
  ]);
  return [...tools, ...prompts, ...resources, ...resourceTemplates].map(({ name }) => name);
}

onMcpFronts((start, { isInApp } = {}) => {
  test.each([{ json: true }, { json: false }])(
    "two users see different lists, and what is hidden is refused: %j",
    async (how) => {
      const { connect, reached, logs } = await start(config, how);
      const [hers, his] = [await connect({ token: alice }), await connect({ token: bob })];
      const [all, some] = [await listsOf(hers), await listsOf(his)];
      expect(some).toEqual([
        "read_file",
        "whoami",
        "wait",
        "summary",
        "file:///public/readme",
        "file:///public/{+path}",
      ]);
      expect(all.filter((name) => !some.includes(name))).toEqual([
        "delete_file",
        "payroll",
        "file:///secret/key",
        "file:///secret/{+path}",
      ]);

      const uses = (client) =>
        Promise.allSettled([
          client.callTool({ name: "delete_file", arguments: { path: "/the-argument" } }),
          client.getPrompt({ name: "payroll", arguments: {} }),
          client.readResource({ uri: "file:///secret/key" }),
          client.complete({ ref: { type: "ref/prompt", name: "payroll" }, argument: { name: "topic", value: "" } }),
          client.complete({
            ref: { type: "ref/resource", uri: "file:///secret/{+path}" },
            argument: { name: "path", value: "" },
          }),
        ]);
      expect([(await uses(his)).map(({ reason }) => reason?.status), reached]).toEqual([Array(5).fill(403), []]);
      await uses(hers);
      expect(reached).toHaveLength(5);

      const calls = async () => (await logs()).filter(({ event, tool }) => event === "request" && tool);
      await vi.waitFor(async () => expect(await calls()).toHaveLength(2));
      expect(await calls()).toMatchObject([
        { tool: "delete_file", outcome: "refuse", claims: { ".sub": "bob" } },
        { tool: "delete_file", outcome: "allow", claims: { ".sub": "alice" } },
      ]);
      expect(JSON.stringify(await logs())).not.toContain("the-argument");
    },
  );

  test("a session works for its user on any instance, and for nobody else", async () => {
    const { connect, fetches, reached } = await start(config);
    const { sessionId } = (await connect({ token: alice })).transport;
    const bobs = (await connect({ token: bob })).transport.sessionId;
    const [id] = sessionId.split(".");
    const statusOf = async (token, headers, method = "POST") => {
      const call = { jsonrpc: "2.0", id: 9, method: "tools/call", params: { name: "read_file" } };
      const response = await fetches[1](`${SITE}/mcp`, {
        method,
        body: method === "POST" ? JSON.stringify(call) : undefined,
        headers: {
          authorization: `Bearer ${token}`,
          accept: "application/json, text/event-stream",
          "content-type": "application/json",
          ...headers,
        },
      });
      return response.text().then(() => response.status);
    };
    for (const stolen of [sessionId, id, `${id}.${bobs.split(".")[1]}`, `${bobs}, ${sessionId}`])
      for (const method of ["POST", "GET", "DELETE"])
        expect(await statusOf(bob, { "mcp-session-id": stolen }, method)).toBe(404);
    expect(reached).toEqual([]);
    const renewed = await mint({ iat: undefined, exp: exp + 1 });
    expect([await statusOf(renewed, { "mcp-session-id": sessionId }), reached]).toEqual([200, ["read_file"]]);
  });

  test("a client steps up for a scope, and asks for no new token where none would help", async () => {
    const provider = await startOidc();
    const tools = { delete_file: { scopes: ["write"] }, wait: ADMINS, "*": {} };
    const { connect, reached } = await start({
      ...config,
      issuers: [{ issuer: provider.url, audience: `${SITE}/mcp` }],
      routes: [{ path: "/mcp/*", scopes: ["read"], tools }],
    });
    const authProvider = new ClientCredentialsProvider({
      clientId: "app",
      clientSecret: "secret",
      expectedIssuer: provider.url,
    });
    const client = await connect({ authProvider });
    const tokensGiven = () => provider.hits.filter((path) => path === "/token").length;
    await expect(client.callTool({ name: "wait", arguments: { seconds: 0 } })).rejects.toMatchObject({ status: 403 });
    expect([tokensGiven(), authProvider.tokens().scope]).toEqual([1, "read"]);
    await client.callTool({ name: "delete_file" });
    expect([tokensGiven(), authProvider.tokens().scope, reached]).toEqual([2, "read write", ["delete_file"]]);
  });

  test.each([{ json: true }, { json: false }])("a cancel reaches a running tool: %j", async (how) => {
    const { connect, reached } = await start(config, how);
    const [client, cancel] = [await connect({ token: bob }), new AbortController()];
    const call = client
      .callTool({ name: "wait", arguments: { seconds: 50 } }, { signal: cancel.signal })
      .catch(() => "stopped");
    await vi.waitFor(() => expect(reached).toEqual(["wait"]), { timeout: 20_000 });
    cancel.abort();
    await vi.waitFor(() => expect(reached).toEqual(["wait", "cancelled"]), { timeout: 20_000 });
    expect([await call, (await client.callTool({ name: "read_file" })).content[0].text]).toEqual([
      "stopped",
      "read_file",
    ]);
  });

  test.runIf(isInApp)("with authInfo, a tool knows its caller", async () => {
    const client = await (await start(config)).connect({ token: alice });
    expect(JSON.parse((await client.callTool({ name: "whoami" })).content[0].text)).toEqual({
      token: alice,
      clientId: "desktop",
      scopes: ["read", "write"],
      expiresAt: exp,
      extra: expect.objectContaining({ sub: "alice", roles: ["admin"] }),
    });
  });
});
