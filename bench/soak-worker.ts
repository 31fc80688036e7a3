// The shipped Worker, on the clock of the soak's driver.
import { createWorker, type Worker } from "jotgate/workers";

export { RevocationLog } from "jotgate/workers";

let clock = 0;
const worker = createWorker(undefined, { now: () => clock, log: () => undefined });

export default {
  fetch(request, env, context) {
    clock = Number(request.headers.get("x-soak-now"));
    if (request.url.endsWith("/soak/collect")) return new Response(void globalThis.gc?.());
    if (!request.url.endsWith("/soak/schedule")) return worker.fetch(request, env, context);
    return worker.scheduled(undefined, env).then(() => new Response());
  },
} satisfies Pick<Worker, "fetch">;
