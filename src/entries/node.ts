export { type GuardedRequest, guard } from "../platforms/node/guard.ts";
export { type OpenedStore, openStore } from "../stores/by-url/open-store.ts";
