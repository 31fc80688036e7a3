import { JotgateError } from "../../base/errors.ts";
import { configError } from "../../base/faults.ts";
import { whyUnreachable } from "../../io/network-fault.ts";
import { type Patience, READ_TRIES, retrying, WRITE_TRIES } from "../../io/retry.ts";
import { StoreFault } from "../../io/store-fault.ts";
import type { LogState, RevocationLog } from "../../revoke/log.ts";
import type { Run } from "../../revoke/run.ts";
import { decodeState, type Holdings, type LogCall } from "./log-wire.ts";

/** The part of a Durable Object's binding that the log uses. */
export interface DurableNamespace {
  idFromName(name: string): unknown;
  get(id: unknown): { fetch(url: string, init: RequestInit): Promise<Response> };
}

/** Cloudflare marks the errors that are worth another try, and asks for none while the object is overloaded. */
function faultOf(error: unknown): never {
  const { retryable, overloaded } = Object(error);
  throw new StoreFault(`it ${whyUnreachable(error)}`, { isPassing: retryable === true && !overloaded });
}

export function durableLog(namespace: DurableNamespace): RevocationLog {
  if (typeof namespace.idFromName !== "function") {
    throw configError(
      "JOTGATE_REVOCATIONS",
      "must be a Durable Object of the class RevocationLog; KV loses concurrent writes",
    );
  }
  let held: ReadonlyMap<string, Run> = new Map();

  async function send(call: LogCall, { tries, signal }: Patience): Promise<Response> {
    const init = { method: "POST", body: JSON.stringify(call), signal };
    // A stub belongs to the request that made it, and is of no use once it has failed.
    const ask = (): Promise<Response> =>
      namespace.get(namespace.idFromName("log")).fetch("https://log/", init).catch(faultOf);
    const response = await retrying(ask, { tries, signal });
    if (response.ok) return response;
    const detail = await response.text();
    throw response.status === 413 ? new JotgateError("too_large", detail) : new StoreFault(detail);
  }

  async function stateAfter(call: (holdings: Holdings) => Promise<Response>): Promise<LogState> {
    const offered = held;
    const answer = await (await call({ held: [...offered.keys()], merges: true })).arrayBuffer();
    // If the runs that are held do not give the merged one, the next call asks for it whole.
    held = new Map();
    const state = decodeState(answer, offered);
    held = new Map(state.head.runs.map(({ id }, at) => [id, state.runs[at] as Run]));
    return state;
  }

  return {
    read: (patience = { tries: READ_TRIES }) => stateAfter((ours) => send({ operation: "read", ...ours }, patience)),
    append: (changes, now, signal) =>
      stateAfter((ours) => send({ operation: "append", ...ours, changes, now }, { tries: WRITE_TRIES, signal })),
    tidy: async (now, signal) => void (await send({ operation: "tidy", now }, { tries: READ_TRIES, signal })),
  };
}
