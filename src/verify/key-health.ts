import type { SourceStatus } from "../keys/cache/source.ts";
import type { Issuers } from "./issuers.ts";

export interface KeyStatus extends SourceStatus {
  /** The entry's name. */
  issuer: string;
}

export interface KeyAdmin {
  /** Each issuer's keys as this instance holds them. Reads the store at most; never asks a provider. */
  status(): Promise<KeyStatus[]>;
  /** Fetches keys that are missing or due, or all with `force`. A failure shows as `lastError`; it is not thrown. */
  refresh(options?: { force?: boolean }): Promise<KeyStatus[]>;
}

// Workers lets six requests wait for headers at once. A queued one would spend its deadline in the queue.
const PARALLEL_REFRESHES = 6;

export function createKeyAdmin(issuers: Issuers): KeyAdmin {
  const all = [...issuers.values()];
  const status = (): Promise<KeyStatus[]> =>
    Promise.all(all.map(async ({ name, keys }) => ({ issuer: name, ...(await keys.status()) })));
  return {
    status,
    async refresh({ force = false } = {}) {
      const queue = new Set(all.map(({ keys }) => keys)).values();
      const drain = async (): Promise<void> => {
        for (const source of queue) await source.refresh(force);
      };
      await Promise.all(Array.from({ length: PARALLEL_REFRESHES }, drain));
      return status();
    },
  };
}
