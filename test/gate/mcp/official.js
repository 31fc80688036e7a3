// The official client and a stateful official server, with jotgate between them or inside the server's app.
import { setTimeout as sleep } from "node:timers/promises";
import { Client, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";
import { NodeStreamableHTTPServerTransport } from "@modelcontextprotocol/node";
import { completable, McpServer, ResourceTemplate } from "@modelcontextprotocol/server";
import express from "express";
import { jotgate } from "jotgate/express";
import { describe, onTestFinished } from "vitest";
import { z } from "zod";
import { listen } from "../../support/http.js";
import { onStreamingPlatforms } from "../../support/platforms.js";

export const SITE = "https://mcp.test";
const said = (text) => ({ content: [{ type: "text", text }] });

/** `reached` gets a line for each thing of the server's that ran. */
export function createFileServer(reached) {
  const server = new McpServer({ name: "files", version: "1" });
  const noting = (line, result) => reached.push(line) && result;
  for (const name of ["read_file", "delete_file"]) server.registerTool(name, {}, () => noting(name, said(name)));
  server.registerTool("whoami", {}, ({ http }) => said(JSON.stringify(http?.authInfo ?? null)));
  server.registerTool(
    "wait",
    { inputSchema: z.object({ seconds: z.number() }) },
    ({ seconds }, { mcpReq: { signal } }) =>
      noting(
        "wait",
        sleep(seconds * 1000, said("done"), { signal }).catch(() => noting("cancelled", said("cancelled"))),
      ),
  );
  for (const name of ["summary", "payroll"]) {
    const argsSchema = z.object({ topic: completable(z.string(), () => noting(name, [])).optional() });
    server.registerPrompt(name, { argsSchema }, () => noting(name, { messages: [] }));
  }
  const read = ({ href }) => noting(href, { contents: [] });
  for (const uri of ["file:///public/readme", "file:///secret/key"]) server.registerResource(uri, uri, {}, read);
  for (const uri of ["file:///public/{+path}", "file:///secret/{+path}"]) {
    const template = new ResourceTemplate(uri, { list: undefined, complete: { path: () => noting(uri, []) } });
    server.registerResource(uri, template, {}, read);
  }
  return server;
}

/** Gives the handler for any number of apps, which share its sessions. */
function sessionfulServer(reached, enableJsonResponse) {
  const sessions = new Map();
  return async (request, response) => {
    const id = request.headers["mcp-session-id"];
    if (id) return sessions.has(id) ? sessions.get(id).handleRequest(request, response) : response.status(410).end();
    const transport = new NodeStreamableHTTPServerTransport({
      enableJsonResponse,
      sessionIdGenerator: () => crypto.randomUUID(),
      onsessioninitialized: (opened) => sessions.set(opened, transport),
    });
    await createFileServer(reached).connect(transport);
    return transport.handleRequest(request, response);
  };
}

/** `suite` gets what starts two instances of a config before one server. Each is a fetch for requests to SITE. */
export function onMcpFronts(suite) {
  const starting =
    (startInstance) =>
    async (config, { json = false, finished = onTestFinished } = {}) => {
      const reached = [];
      const handler = sessionfulServer(reached, json);
      const serve = async (...before) => {
        const { url, close } = await listen(express().use(...before, handler));
        finished(close);
        return url;
      };
      const instances = await Promise.all([1, 2].map(() => startInstance(config, serve)));
      const fetches = instances.map(
        ({ url, headers }) =>
          (address, init) =>
            fetch(String(address).replace(SITE, url), {
              ...init,
              headers: { ...Object.fromEntries(new Headers(init?.headers)), ...headers?.() },
            }),
      );
      async function connect({ token, through = fetches[0], ...options }) {
        const requestInit = token && { headers: { authorization: `Bearer ${token}` } };
        const client = new Client({ name: "test", version: "1" });
        finished(() => client.close());
        await client.connect(
          new StreamableHTTPClientTransport(new URL(`${SITE}/mcp`), { fetch: through, requestInit, ...options }),
        );
        return client;
      }
      return { reached, fetches, connect, logs: async () => (await instances[0].state()).logs };
    };

  onStreamingPlatforms((platform) =>
    suite(
      starting(async (config, serve) =>
        platform.deploy({ ...config, proxy: { origin: await serve() } }, { realClock: true }),
      ),
    ),
  );
  describe("Express", () =>
    suite(
      starting(async (config, serve) => {
        const logs = [];
        return {
          url: await serve(jotgate(config, { authInfo: true, log: (entry) => logs.push(entry) })),
          state: () => ({ logs }),
        };
      }),
      { isInApp: true },
    ));
}
