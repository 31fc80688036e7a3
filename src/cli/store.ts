import { existsSync } from "node:fs";
import { resolve } from "node:path";
import { atPlace, configError } from "../base/faults.ts";
import type { ConfigWarning } from "../config/warnings.ts";
import type { Platform } from "../core/core.ts";
import type { Log } from "../io/log.ts";
import { isStoreFault } from "../io/store-fault.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import { type OpenedStore, openAt } from "../stores/by-url/open-store.ts";
import { readStoreAddress, type StoreAddress } from "../stores/contract/address.ts";

export const STORE_FLAG = { store: { type: "string" } } as const;

export interface ChosenStore {
  /** The flag or variable that named it. */
  place: string;
  address: StoreAddress;
  opened: OpenedStore;
  warnings: ConfigWarning[];
}

const TABLE = "JOTGATE_TABLE";

/** --store, then JOTGATE_STORE, then JOTGATE_TABLE. */
export function chooseStore(flag: string | undefined): ChosenStore | undefined {
  const { JOTGATE_STORE: url, JOTGATE_TABLE: table } = process.env;
  const given = { "--store": flag, JOTGATE_STORE: url || undefined, [TABLE]: table ? `dynamodb:${table}` : undefined };
  const [first, ...others] = Object.entries(given).filter(([, value]) => value !== undefined);
  if (!first) return undefined;
  const [place, chosen] = first;
  const detail = `${place} names another store, so the keys and revocations in this one do not apply. Unset it.`;
  const warnings = others.filter(([, value]) => value !== chosen).map(([name]) => ({ place: name, detail }));
  return atPlace(place, () => {
    const address = place === TABLE ? { kind: "dynamodb" as const, table: String(table) } : readStoreAddress(chosen);
    return { place, address, opened: openAt(address), warnings };
  });
}

export function platformWith(chosen: ChosenStore | undefined): Platform {
  return {
    ...nodePlatform,
    metricsIn: undefined,
    storeIn: () => chosen?.opened.store,
    revocationsIn: () => chosen?.opened.revocations,
    countersIn: () => chosen?.opened.counters,
  };
}

/** Whether opening it would begin an empty log. */
export function isNewFile({ address }: ChosenStore): boolean {
  return address.kind === "sqlite" && !existsSync(address.file);
}

/** A fault that will not pass by itself stops the start. One that may is logged, so that an outage stops no restart. */
export async function checkAtStart(chosen: ChosenStore, log: Log): Promise<void> {
  const { place, address, opened } = chosen;
  // A released deployment starts whatever is wrong with its table, and its first use of it says so.
  if (place === TABLE) return;
  const isNew = isNewFile(chosen);
  try {
    await opened.check();
  } catch (error) {
    if (!isStoreFault(error)) throw error;
    if (!error.isPassing) throw configError(place, error.message);
    log({ level: "error", event: "store_failed", operation: "open", reason: error.message });
  }
  if (isNew && address.kind === "sqlite") log({ level: "info", event: "store_created", file: resolve(address.file) });
}
