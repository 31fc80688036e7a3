import { configError } from "../../base/faults.ts";
import type { CounterStore } from "../../io/counter-store.ts";
import { withDeadline } from "../../io/deadline.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { passingFault, StoreFault } from "../../io/store-fault.ts";
import type { CounterCall } from "./counter-object.ts";
import type { DurableNamespace } from "./revocation-log.ts";

const CALL_SECONDS = 5;

export function durableCounters(namespace: DurableNamespace): CounterStore {
  if (typeof namespace.idFromName !== "function")
    throw configError(
      "JOTGATE_LIMITS",
      "must be a Durable Object of the class LimitCounters; KV loses concurrent writes",
    );

  async function send(call: CounterCall, signal: AbortSignal): Promise<number[]> {
    const response = await namespace
      .get(namespace.idFromName("counters"))
      .fetch("https://counters/", { method: "POST", body: JSON.stringify(call), signal })
      .catch((error: unknown) => Promise.reject(passingFault(`the Durable Object ${whyUnreachable(error)}`)));
    const totals: unknown = await response.json().catch(() => undefined);
    if (Array.isArray(totals)) return totals;
    throw new StoreFault("JOTGATE_LIMITS gave no counts; its class must be LimitCounters, under new_sqlite_classes");
  }

  return {
    add: (additions, now) =>
      withDeadline(
        CALL_SECONDS,
        (signal) => send({ additions, now }, signal),
        () => passingFault("the Durable Object did not answer in time"),
      ),
  };
}
