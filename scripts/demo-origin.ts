import { createServer } from "node:http";
import { listenOn } from "./demo-issuer.ts";

/** An app with no auth code of its own. It knows the caller only from the header that jotgate sets. */
export async function startDemoOrigin(): Promise<string> {
  const server = createServer(({ url, headers }, response) => {
    const answer = { from: "the origin", path: url, user: headers["x-user-id"] ?? null };
    response.writeHead(200, { "content-type": "application/json" }).end(`${JSON.stringify(answer)}\n`);
  });
  return `http://127.0.0.1:${await listenOn(server, 0)}`;
}
