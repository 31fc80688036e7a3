export { createWorker, type Worker } from "../platforms/workers/worker.ts";
export { LimitCounters } from "../stores/cloudflare/counter-object.ts";
export { type KvNamespace, kvStore } from "../stores/cloudflare/key-store.ts";
export { RevocationLog } from "../stores/cloudflare/revocation-object.ts";
