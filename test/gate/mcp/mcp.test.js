import { gzipSync } from "node:zlib";
import { Client, ClientCredentialsProvider, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import * as fc from "fast-check";
import { expect, onTestFinished, test } from "vitest";
import { codeBlocks } from "../../support/docs.js";
import { startMcpServer } from "../../support/mcp.js";
import { createBrowser, REDIRECT_URI, startOidc } from "../../support/oidc.js";
import { onPlatforms } from "../../support/platforms.js";
import { propertyOptions } from "../../support/property.js";
import { startPublicSite } from "../../support/public.js";
import { ISSUER, mint, SECRET } from "../../support/tokens.js";

const DOCUMENTED = codeBlocks("docs/mcp.md", "json")[0];

function browserClient(issuer) {
  const [browser, kept] = [createBrowser(), {}];
  const keeping = (name) => ({
    [name]: () => kept[name],
    [`save${name[0].toUpperCase()}${name.slice(1)}`]: (value) => Object.assign(kept, { [name]: value }),
  });
  return {
    kept,
    redirectUrl: REDIRECT_URI,
    clientMetadata: { redirect_uris: [REDIRECT_URI] },
    clientInformation: () => ({ client_id: "app", client_secret: "secret", issuer }),
    ...keeping("tokens"),
    ...keeping("codeVerifier"),
    ...keeping("discoveryState"),
    async redirectToAuthorization(url) {
      kept.callback = (await browser.visit(url)).searchParams;
    },
  };
}

const CLIENTS = {
  "client credentials": (expectedIssuer) =>
    new ClientCredentialsProvider({ clientId: "app", clientSecret: "secret", expectedIssuer }),
  "a browser": browserClient,
};

const often = (usual, ...others) => fc.oneof({ weight: 5, arbitrary: fc.constant(usual) }, fc.constantFrom(...others));
const member = (names, values) => fc.tuple(names, values).map(([name, value]) => `"${name}":${value}`);
const objectOf = (...members) =>
  fc
    .tuple(fc.tuple(...members), fc.boolean())
    .map(([all, isReversed]) => `{${(isReversed ? all.toReversed() : all).filter(Boolean).join()}}`);
const seldom = (arbitrary) => fc.oneof({ weight: 4, arbitrary: fc.constant("") }, arbitrary);
const names = fc.constantFrom(
  '"read_file"',
  '"read_file"',
  '"delete_file"',
  '"delete\\u005ffile"',
  '"Delete_File"',
  '["delete_file"]',
);
const nameMember = member(often("name", "Name", "n\\u0061me", "name\\u0000"), names);
const params = objectOf(
  nameMember,
  seldom(nameMember),
  seldom(fc.constant('"arguments":{"name":"read_file","a":"\\"}:"}')),
);
const paramsMember = member(often("params", "paramſ", "p\\u0061rams", "__proto__"), params);
const methodMember = member(
  often("method", "Method", "m\\u0065thod"),
  often('"tools/call"', '"tools\\/call"', '"tools/list"', '"Tools/Call"'),
);
const message = objectOf(
  fc.constant('"jsonrpc":"2.0","id":1'),
  methodMember,
  seldom(methodMember),
  paramsMember,
  seldom(paramsMember),
);
const bodies = fc.tuple(
  fc.oneof(
    { weight: 8, arbitrary: message },
    fc.array(message, { maxLength: 2 }).map((all) => `[${all}]`),
    fc.tuple(message, message).map((two) => two.join("\n")),
  ),
  often({}, { start: "\uFEFF" }, { charset: "utf16le" }, { gzip: true }, { type: "text/plain" }),
);

onPlatforms((platform) => {
  test.each(Object.keys(CLIENTS))(
    "the official client finds the provider, signs in with %s, and steps up",
    async (name) => {
      const [provider, server, site] = [await startOidc(), await startMcpServer(), await startPublicSite()];
      const config = DOCUMENTED.replace("https://idp.example/", provider.url)
        .replaceAll("https://mcp.example", site.url)
        .replace("http://127.0.0.1:3000", server.url);
      site.app = await platform.deploy(config, { realClock: true, env: { SESSION_SECRET: SECRET } });
      const authProvider = CLIENTS[name](provider.url);
      const client = new Client({ name: "test", version: "1" });
      onTestFinished(() => client.close());
      let transport;
      const connect = () => {
        transport = new StreamableHTTPClientTransport(new URL(`${site.url}/mcp`), { authProvider });
        return client.connect(transport);
      };
      // A client that has sent its user to sign in fails, and tries again once they are back.
      const signingIn = (step) =>
        step().catch(async (error) => {
          if (!authProvider.kept?.callback) throw error;
          await transport.finishAuth(authProvider.kept.callback);
          authProvider.kept.callback = undefined;
          return step();
        });

      await signingIn(connect);
      await client.callTool({ name: "read_file" });
      expect(authProvider.tokens().scope).toBe("read");
      await signingIn(() => client.callTool({ name: "delete_file" }));
      expect([authProvider.tokens().scope, server.ran]).toEqual(["read write", ["read_file", "delete_file"]]);
    },
  );

  test("no request that is let through runs a tool that its token may not", { timeout: 3_600_000 }, async () => {
    const server = await startMcpServer();
    const routes = [{ path: "/mcp", tools: { delete_file: { scopes: ["write"] }, "*": {} } }];
    const app = await platform.deploy({ issuers: [ISSUER], routes, proxy: { origin: server.url } });
    const [reader, writer] = [await mint(), await mint({ scope: "write" })];
    const ranFor = { [reader]: new Set(), [writer]: new Set() };
    const extras = often(
      {},
      { "mcp-name": "read_file" },
      { "mcp-method": "tools/list" },
      { "x-http-method-override": "GET" },
    );
    const requests = [
      bodies,
      often(reader, writer),
      often("POST", "PUT", "DELETE"),
      often("/mcp", "/MCP/", "/mcp?a"),
      extras,
    ];
    const property = fc.asyncProperty(
      ...requests,
      async ([text, { start = "", charset, gzip, type = "application/json" }], token, method, path, extra) => {
        const bytes = Buffer.from(start + text, charset);
        const headers = {
          accept: "application/json, text/event-stream",
          "content-type": charset ? `${type}; charset=utf-16le` : type,
          ...(gzip && { "content-encoding": "gzip" }),
          ...extra,
        };
        await app.request(path, { token, method, headers, body: gzip ? gzipSync(bytes) : bytes });
        for (const tool of server.ran.splice(0)) ranFor[token].add(tool);
        expect(ranFor[reader]).not.toContain("delete_file");
      },
    );
    await fc.assert(property, propertyOptions(600));
    expect([[...ranFor[reader]], ranFor[writer].has("delete_file")]).toEqual([["read_file"], true]);
  });
});
