import { createMcpHandler, McpServer } from "@modelcontextprotocol/server";
import { listenForTest } from "./http.js";

export const TOOLS = ["read_file", "delete_file"];

/** The official server. `ran` holds the name of each tool that it ran. */
export async function startMcpServer() {
  const ran = [];
  const handler = createMcpHandler(() => {
    const server = new McpServer({ name: "files", version: "1" });
    for (const name of TOOLS)
      server.registerTool(name, {}, () => ({ content: [{ type: "text", text: `${ran.push(name)}: ${name}` }] }));
    return server;
  });
  const { url } = await listenForTest(async (incoming, outgoing) => {
    const { method, headers } = incoming;
    const body = /GET|HEAD/.test(method) ? undefined : Buffer.concat(await incoming.toArray());
    const response = await handler.fetch(new Request(url + incoming.url, { method, headers, body }));
    outgoing
      .writeHead(response.status, Object.fromEntries(response.headers))
      .end(Buffer.from(await response.arrayBuffer()));
  });
  return { url, ran };
}

export const toolCall = (name) => ({ jsonrpc: "2.0", id: 1, method: "tools/call", params: { name, arguments: {} } });
