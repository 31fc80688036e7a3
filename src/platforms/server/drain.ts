import { once } from "node:events";
import type { Server } from "node:http";
import { Server as NetServer } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";

const MAX_ACCEPT_MS = 500;
const IDLE_GRACE_MS = 1000;

/** The system resets the connections that it has queued for a listener which closes, and Node takes one a turn. */
async function acceptQueued(server: Server): Promise<void> {
  let accepted = true;
  const note = (): void => {
    accepted = true;
  };
  server.on("connection", note);
  await nextTurn();
  for (const end = performance.now() + MAX_ACCEPT_MS; accepted && performance.now() < end; await nextTurn()) {
    accepted = false;
  }
  server.off("connection", note);
}

/** Takes no new connection, and lets each request that has begun finish. False if time ran out first. */
export async function drain(server: Server, seconds: number, onDraining: () => void): Promise<boolean> {
  await acceptQueued(server);
  // The HTTP server's own close would also cut each idle connection at once, with the request that is on its way.
  NetServer.prototype.close.call(server);
  onDraining();
  const sweep = setInterval(() => server.closeIdleConnections(), IDLE_GRACE_MS);
  const isDone = await once(server, "close", { signal: AbortSignal.timeout(Math.ceil(seconds * 1000)) }).then(
    () => true,
    () => false,
  );
  clearInterval(sweep);
  server.closeAllConnections();
  return isDone;
}
