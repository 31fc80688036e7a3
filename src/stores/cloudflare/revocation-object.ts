import { JotgateError } from "../../base/errors.ts";
import { isStoreFault, StoreFault } from "../../io/store-fault.ts";
import type { LogState } from "../../revoke/log.ts";
import { runsToRead } from "../../revoke/merged-runs.ts";
import { type LogStorage, StoredLog } from "../../revoke/stored-log.ts";
import { encodeState, type LogCall, type Parcel } from "./log-wire.ts";

export interface Sql {
  exec(query: string, ...values: unknown[]): { toArray(): Record<string, unknown>[] };
}

/** The runtime holds an answer back until every write before it is durable. */
function sqlStorage(sql: Sql): LogStorage {
  const rows = (query: string, ...values: unknown[]): Record<string, unknown>[] => sql.exec(query, ...values).toArray();
  rows("CREATE TABLE IF NOT EXISTS head (id INTEGER PRIMARY KEY, position INTEGER NOT NULL, text TEXT NOT NULL)");
  rows("CREATE TABLE IF NOT EXISTS parts (name TEXT PRIMARY KEY, bytes BLOB NOT NULL)");
  return {
    getHead: async () => rows("SELECT text FROM head")[0]?.text as string | undefined,
    async putHead(position, text) {
      if (position !== Number(rows("SELECT position FROM head")[0]?.position ?? 0) + 1) return false;
      rows("INSERT OR REPLACE INTO head VALUES (1, ?, ?)", position, text);
      return true;
    },
    async getPart(name) {
      const [row] = rows("SELECT bytes FROM parts WHERE name = ?", name);
      return row && new Uint8Array(row.bytes as ArrayBuffer);
    },
    putPart: async (name, part) => void rows("INSERT OR REPLACE INTO parts VALUES (?, ?)", name, part),
    removePart: async (name) => void rows("DELETE FROM parts WHERE name = ?", name),
  };
}

/** The least that the caller needs. Undefined if a retired run among that is gone. */
async function smallestParcel(log: StoredLog, state: LogState, held: readonly string[]): Promise<Parcel | undefined> {
  const parcel: Parcel = [];
  for (const name of runsToRead(state.head, (id) => held.includes(id))) {
    const run = state.runs[state.head.runs.indexOf(name)] ?? (await log.recordsOf(name));
    if (!run) return undefined;
    parcel.push([name, run]);
  }
  return parcel;
}

/**
 * The revocation log as a SQLite Durable Object. Export it from your Worker, and bind it as JOTGATE_REVOCATIONS.
 * It extends no class of Cloudflare's, so that this entry also loads on Node.
 */
export class RevocationLog {
  readonly #storage: { sql: Sql };
  #log: StoredLog | undefined;

  constructor(state: { storage: { sql: Sql } }) {
    this.#storage = state.storage;
  }

  async fetch(request: Request): Promise<Response> {
    const call: LogCall = await request.json();
    // Bound as JOTGATE_LIMITS by mistake, it must not take that call for an append.
    if (!call.operation) return new Response(null, { status: 400 });
    try {
      const log = this.#open();
      if (call.operation === "tidy") return await log.tidy(call.now).then(() => new Response());
      const state = await (call.operation === "read" ? log.read() : log.append(call.changes, call.now));
      const parcel = call.merges ? await smallestParcel(log, state, call.held) : undefined;
      return new Response(encodeState(state, call.held, parcel));
    } catch (error) {
      if (error instanceof JotgateError) return new Response(error.message, { status: error.status });
      return new Response(isStoreFault(error) ? error.message : "its storage failed", { status: 503 });
    }
  }

  #open(): StoredLog {
    try {
      this.#log ??= new StoredLog(sqlStorage(this.#storage.sql));
      return this.#log;
    } catch {
      throw new StoreFault("its SQLite storage could not be opened; the class must be under new_sqlite_classes");
    }
  }
}
