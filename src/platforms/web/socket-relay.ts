import type { Watch } from "../../http/host.ts";

interface WorkerSocket extends WebSocket {
  accept(): void;
}

declare const WebSocketPair: new () => { 0: WorkerSocket; 1: WorkerSocket };

const NORMAL = 1000;
const INTERNAL_ERROR = 1011;
const NO_CODE = 1005;
// These report what happened, and may not be sent.
const UNSENDABLE = [1004, 1006, 1015];

function quietly(act: () => void): void {
  try {
    act();
  } catch {
    // That side has closed already.
  }
}

/** A socket that the runtime passes through is out of our reach, so one that we may have to close goes through us. */
export function relayWebSocket(answer: Response, watch: Watch): Response {
  const { webSocket: origin } = answer as Response & { webSocket: WorkerSocket };
  const { 0: far, 1: client } = new WebSocketPair();
  let isOpen = true;
  const closeBoth = (code: number, reason: string): void => {
    isOpen = false;
    stopWatching();
    const sendable = UNSENDABLE.includes(code) ? INTERNAL_ERROR : code;
    for (const side of [client, origin]) quietly(() => side.close(code === NO_CODE ? NORMAL : sendable, reason));
  };
  const stopWatching = watch(closeBoth);
  for (const [from, to] of [
    [client, origin],
    [origin, client],
  ] as const) {
    from.binaryType = "arraybuffer";
    from.accept();
    from.addEventListener("message", ({ data }) => isOpen && quietly(() => to.send(data)));
    from.addEventListener("close", ({ code, reason }) => closeBoth(code, reason));
    from.addEventListener("error", () => closeBoth(INTERNAL_ERROR, ""));
  }
  const init = { status: 101, headers: answer.headers, webSocket: far };
  return new Response(null, init);
}
