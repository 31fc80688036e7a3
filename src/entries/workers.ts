export { type KvNamespace, kvStore } from "../platforms/web/kv-store.ts";
export { RevocationLog } from "../platforms/workers/revocation-object.ts";
export { createWorker, type Worker } from "../platforms/workers/worker.ts";
