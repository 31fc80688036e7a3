import { once } from "node:events";
import type { Miniflare } from "miniflare";

/** The Worker's JavaScript heap, with its array buffers. The process's own size says little: workerd collects late. */
export async function heapMegabytes(miniflare: Miniflare): Promise<number> {
  const { host } = await miniflare.getInspectorURL();
  const [target]: { webSocketDebuggerUrl: string }[] = await (await fetch(`http://${host}/json`)).json();
  const socket = new WebSocket(target?.webSocketDebuggerUrl ?? "");
  await once(socket, "open");
  socket.send(JSON.stringify({ id: 1, method: "Runtime.getHeapUsage" }));
  const [{ data }] = await once(socket, "message");
  socket.close();
  const { usedSize, backingStorageSize = 0 } = JSON.parse(data).result;
  return (usedSize + backingStorageSize) / 1e6;
}
