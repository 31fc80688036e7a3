import { READ_TRIES, retrying, WRITE_TRIES } from "../../io/retry.ts";
import type { Store } from "../../keys/cache/store.ts";
import { type LogStorage, StoredLog } from "../../revoke/stored-log.ts";
import type { Backend } from "../contract/backend.ts";
import { countersIn } from "./counters.ts";
import { Database } from "./database.ts";

const REPLACE_HEAD = "UPDATE jotgate_head SET position = ?, text = ? WHERE position = ? RETURNING id";

function keysIn(database: Database, now: () => number): Store {
  const rows: Database["rows"] = (...call) => retrying(() => database.rows(...call), { tries: READ_TRIES });
  return {
    async get(key) {
      const [row] = await rows("SELECT value FROM jotgate_keys WHERE name = ? AND expires_at > ?", key, now());
      return row?.value as string | undefined;
    },
    async put(key, value, ttlSeconds) {
      const expiresAt = Math.ceil(now() + ttlSeconds * 1000);
      await rows("INSERT OR REPLACE INTO jotgate_keys VALUES (?, ?, ?)", key, value, expiresAt);
      await rows("DELETE FROM jotgate_keys WHERE expires_at <= ?", now());
    },
  };
}

function storageIn(database: Database): LogStorage {
  return {
    getHead: async () => (await database.rows("SELECT text FROM jotgate_head"))[0]?.text as string | undefined,
    async putHead(position, text) {
      const written = await (position === 1
        ? database.rows("INSERT OR IGNORE INTO jotgate_head VALUES (1, 1, ?) RETURNING id", text)
        : database.rows(REPLACE_HEAD, position, text, position - 1));
      return written.length > 0;
    },
    async getPart(name) {
      const [row] = await database.rows("SELECT bytes FROM jotgate_parts WHERE name = ?", name);
      return row?.bytes as Uint8Array | undefined;
    },
    putPart: async (name, part) =>
      void (await database.rows("INSERT OR REPLACE INTO jotgate_parts VALUES (?, ?)", name, part)),
    removePart: async (name) => void (await database.rows("DELETE FROM jotgate_parts WHERE name = ?", name)),
  };
}

export function openSqlite(path: string, now: () => number = Date.now): Backend {
  const [database, ofCounts] = [new Database(path), new Database(path, { isDurable: false })];
  // A write, because a file that cannot take one opens all the same.
  const tryWriting = (): Promise<unknown> => database.rows("DELETE FROM jotgate_keys WHERE expires_at <= ?", now());
  return {
    store: keysIn(database, now),
    revocations: new StoredLog(storageIn(database)),
    counters: countersIn(ofCounts),
    check: async () => void (await retrying(tryWriting, { tries: WRITE_TRIES })),
    close() {
      database.close();
      ofCounts.close();
    },
  };
}
