import type { SourceStatus } from "../keys/cache/source.ts";
import type { Issuer, Issuers } from "./issuers.ts";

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

async function statusOf({ name, keys, secrets }: Issuer): Promise<KeyStatus> {
  const [status, more] = await Promise.all([keys.status(), secrets?.status()]);
  if (!more) return { issuer: name, ...status };
  return {
    issuer: name,
    ...status,
    source: status.source === "none" ? more.source : status.source,
    kids: [...status.kids, ...more.kids],
    keys: [...status.keys, ...more.keys],
    skipped: [...status.skipped, ...more.skipped],
  };
}

/** Its keys are first asked for when a token needs them. */
export function mayHaveNoKeys({ spec }: Issuer): boolean {
  return Boolean(spec.hasSpareKeys || (spec.introspection && !spec.jwksUri));
}

async function isWorthRefreshing(issuer: Issuer): Promise<boolean> {
  return !mayHaveNoKeys(issuer) || (await issuer.keys.status()).keys.length > 0;
}

export function createKeyAdmin({ all }: Issuers): KeyAdmin {
  const status = (): Promise<KeyStatus[]> => Promise.all(all.map(statusOf));
  return {
    status,
    async refresh({ force = false } = {}) {
      const worthIt = await Promise.all(all.map(isWorthRefreshing));
      const queue = new Set(all.filter((_, at) => worthIt[at]).map(({ keys }) => keys)).values();
      const drain = async (): Promise<void> => {
        for (const source of queue) await source.refresh(force);
      };
      await Promise.all(Array.from({ length: PARALLEL_REFRESHES }, drain));
      return status();
    },
  };
}
