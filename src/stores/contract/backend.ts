import type { CounterStore } from "../../io/counter-store.ts";
import type { Store } from "../../keys/cache/store.ts";
import type { RevocationLog } from "../../revoke/log.ts";

/** One kind of store that a URL can name. Every failure is a StoreFault. */
export interface Backend {
  store: Store;
  revocations: RevocationLog;
  counters: CounterStore;
  /** Rejects unless the store can be used now. */
  check(): Promise<void>;
  close(): void;
}
