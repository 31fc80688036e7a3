export { type KvNamespace, kvStore } from "../platforms/web/kv-store.ts";
export { createWorker, type Worker } from "../platforms/workers/worker.ts";
