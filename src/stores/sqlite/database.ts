import type { DatabaseSync, SQLInputValue, SQLOutputValue } from "node:sqlite";
import { isStoreFault, passingFault, StoreFault } from "../../io/store-fault.ts";

export type Row = Record<string, SQLOutputValue>;

// SQLite waits on the event loop, so longer waits are left to the callers' retries.
const BUSY_MS = 25;
const SET_UP = `
  PRAGMA busy_timeout = ${BUSY_MS};
  PRAGMA journal_mode = WAL;
  CREATE TABLE IF NOT EXISTS jotgate_keys (name TEXT PRIMARY KEY, value TEXT NOT NULL, expires_at INTEGER NOT NULL);
  CREATE TABLE IF NOT EXISTS jotgate_head (id INTEGER PRIMARY KEY, position INTEGER NOT NULL, text TEXT NOT NULL);
  CREATE TABLE IF NOT EXISTS jotgate_parts (name TEXT PRIMARY KEY, bytes BLOB NOT NULL);
  CREATE TABLE IF NOT EXISTS jotgate_counts (name TEXT PRIMARY KEY, total INTEGER NOT NULL, expires_at REAL NOT NULL);
  CREATE INDEX IF NOT EXISTS jotgate_counts_by_end ON jotgate_counts (expires_at);`;

/** By SQLite's primary result code. */
const BUSY = [5, 6, 15];
const FAULTS: Record<number, string> = {
  8: "this user may not write to its file or its folder",
  10: "its disk failed, or is a network disk",
  11: "its file is damaged",
  13: "its disk is full",
  14: "its file cannot be opened",
  26: "its file is not a SQLite database",
};

function faultOf(error: unknown): StoreFault {
  if (isStoreFault(error)) return error;
  const { errcode, code } = Object(error);
  if (BUSY.includes(errcode & 0xff)) return passingFault("SQLite is locked by another process");
  return new StoreFault(`SQLite failed: ${FAULTS[errcode & 0xff] ?? `error ${errcode ?? code}`}`);
}

/** A file that other processes share. Each statement stands alone, and is on disk when it returns. */
export class Database {
  readonly #path: string;
  readonly #isDurable: boolean;
  #open: { database: DatabaseSync; inode: bigint | undefined } | undefined;

  /** Without `isDurable`, a power cut can lose the last writes, and no write waits for the disk. */
  constructor(path: string, { isDurable = true } = {}) {
    this.#path = path;
    this.#isDurable = isDurable;
  }

  async rows(query: string, ...values: SQLInputValue[]): Promise<Row[]> {
    try {
      return this.#connect()
        .prepare(query)
        .all(...values);
    } catch (error) {
      throw faultOf(error);
    }
  }

  close(): void {
    this.#open?.database.close();
    this.#open = undefined;
  }

  #inode(): bigint | undefined {
    return process.getBuiltinModule("node:fs").statSync(this.#path, { bigint: true, throwIfNoEntry: false })?.ino;
  }

  #connect(): DatabaseSync {
    if (this.#open) {
      // SQLite would go on with the old file, where no other process sees its writes.
      if (this.#open.inode === this.#inode()) return this.#open.database;
      throw new StoreFault("SQLite's file was removed or replaced while in use; restart every process that has it");
    }
    this.#createPrivately();
    const database = new (process.getBuiltinModule("node:sqlite").DatabaseSync)(this.#path);
    try {
      database.exec(`${SET_UP} PRAGMA synchronous = ${this.#isDurable ? "FULL" : "NORMAL"};`);
    } catch (error) {
      database.close();
      throw error;
    }
    this.#open = { database, inode: this.#inode() };
    return database;
  }

  /** It names revoked users. SQLite gives the files beside it the same mode. */
  #createPrivately(): void {
    try {
      process.getBuiltinModule("node:fs").writeFileSync(this.#path, "", { flag: "wx", mode: 0o600 });
    } catch {
      // It is there already, or else SQLite says what is wrong.
    }
  }
}
