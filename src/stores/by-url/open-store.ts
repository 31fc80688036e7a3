import { JotgateError } from "../../base/errors.ts";
import { atPlace } from "../../base/faults.ts";
import type { CounterStore } from "../../io/counter-store.ts";
import type { Store } from "../../keys/cache/store.ts";
import type { RevocationLog } from "../../revoke/log.ts";
import { readStoreAddress, type StoreAddress } from "../contract/address.ts";
import type { Backend } from "../contract/backend.ts";

/** Spread it into the options. */
export interface OpenedStore {
  store: Store;
  revocations: RevocationLog;
  counters: CounterStore;
  /** Rejects, with the reason, unless the store can be used now. */
  check(): Promise<void>;
  /** Lets go of the file or the connection. Neither keeps a process alive. */
  close(): Promise<void>;
}

type Warn = (detail: string) => void;
type Load = (warn: Warn) => Promise<Backend>;

function sqliteAt(file: string): Load {
  if (!process.getBuiltinModule("node:sqlite"))
    throw new JotgateError("config_invalid", `needs Node 22.13 or later for SQLite; this is ${process.version}`);
  const { dirname, resolve } = process.getBuiltinModule("node:path");
  const path = resolve(file);
  // It is not made for them: a folder that is missing may be a volume that is not mounted.
  if (!process.getBuiltinModule("node:fs").existsSync(dirname(path)))
    throw new JotgateError("config_invalid", "names a file in a folder that does not exist");
  return async () => (await import("../sqlite/open.ts")).openSqlite(path);
}

function loaderFor(address: StoreAddress): Load {
  if (address.kind === "sqlite") return sqliteAt(address.file);
  if (address.kind === "redis")
    return async (warn) => (await import("../redis/open.ts")).openRedis(address.server, warn);
  return async () => (await import("../dynamodb/open.ts")).openDynamoDb(address.table);
}

/** Its faults have no place. */
export function openAt(address: StoreAddress): OpenedStore {
  const load = loaderFor(address);
  const [warnings, listeners] = [new Set<string>(), new Set<Warn>()];
  const warn: Warn = (detail) => {
    warnings.add(detail);
    for (const listener of listeners) listener(detail);
  };
  const warnTo = (listener: Warn): void => {
    listeners.add(listener);
    for (const detail of warnings) listener(detail);
  };
  let loading: Promise<Backend> | undefined;
  const backend = (): Promise<Backend> => (loading ??= load(warn));
  const opened: OpenedStore = {
    store: {
      warnTo,
      get: async (key) => (await backend()).store.get(key),
      put: async (...call) => (await backend()).store.put(...call),
    },
    revocations: {
      warnTo,
      read: async (...call) => (await backend()).revocations.read(...call),
      append: async (...call) => (await backend()).revocations.append(...call),
      tidy: async (...call) => (await backend()).revocations.tidy(...call),
    },
    counters: { add: async (...call) => (await backend()).counters.add(...call) },
    check: async () => (await backend()).check(),
    close: async () => (await loading)?.close(),
  };
  // They are no options, so a spread must leave them out.
  return Object.defineProperties(opened, { check: { enumerable: false }, close: { enumerable: false } });
}

/**
 * Keys, revocations and counts in `sqlite:FILE`, `redis://HOST`, `rediss://HOST` or `dynamodb:TABLE`. It connects at first use.
 * Throws `config_invalid` for a bad URL.
 */
export function openStore(url: string): OpenedStore {
  return atPlace("openStore(url)", () => openAt(readStoreAddress(url)));
}
