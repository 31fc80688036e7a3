import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

/** Makes a server on loopback seem `roundTrip` milliseconds away. TCP's own handshake counts as one round trip too. */
export async function startRelay(target: string, roundTrip: number): Promise<{ url: string; close(): void }> {
  const url = new URL(target);
  const port = Number(url.port);
  const server = createServer({ noDelay: true }, (client) => {
    const origin = connect({ port, host: url.hostname, noDelay: true });
    const connectedAt = performance.now() + roundTrip;
    const pass = (from: Socket, to: Socket): void => {
      let order = Promise.resolve();
      const later = (act: () => unknown): void => {
        const due = Math.max(performance.now(), connectedAt) + roundTrip / 2;
        order = order
          .then(() => new Promise((resolve) => setTimeout(resolve, Math.max(0, due - performance.now()))))
          .then(() => void act());
      };
      from.on("data", (chunk) => later(() => to.write(chunk)));
      from.on("error", () => undefined).on("close", () => later(() => to.destroy()));
    };
    pass(client, origin);
    pass(origin, client);
  }).listen(0, "127.0.0.1");
  await once(server, "listening");
  url.port = String((server.address() as AddressInfo).port);
  return { url: url.origin, close: () => server.close() };
}
