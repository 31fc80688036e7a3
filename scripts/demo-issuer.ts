import { once } from "node:events";
import { createServer, type Server } from "node:http";
import type { AddressInfo } from "node:net";
import { createTestIssuer, type TestIssuer, type TestIssuerOptions } from "jotgate/testing";

export async function listenOn(server: Server, port: number): Promise<number> {
  await once(server.listen(port, "127.0.0.1"), "listening");
  return (server.address() as AddressInfo).port;
}

/** The test kit on a loopback port. Its key lives and dies with this process. */
export async function startDemoIssuer(options?: TestIssuerOptions): Promise<TestIssuer> {
  const server = createServer();
  const url = `http://127.0.0.1:${await listenOn(server, 0)}`;
  const issuer = createTestIssuer({ issuer: url, audience: "demo", ...options });
  server.on("request", async (request, response) => {
    const answer = await issuer.fetch(url + request.url);
    response.writeHead(answer.status, { "content-type": "application/json" }).end(await answer.text());
  });
  return issuer;
}
