import type { Addition } from "../../io/counter-store.ts";
import { type Count, Counts } from "../memory/counts.ts";
import type { Sql } from "./revocation-object.ts";

export interface CounterCall {
  additions: readonly Addition[];
  now: number;
}

const JOURNAL_LENGTH = 64;
// A row holds 2 MB.
const COUNTS_IN_A_ROW = 20_000;

/**
 * The counts of limits as a SQLite Durable Object. Export it from your Worker, and bind it as JOTGATE_LIMITS.
 *
 * An idle object loses its memory within seconds, and the free plan's rows are also those that revocation writes. So a call
 * writes one row of a journal, however many counters it has, and each turn of the journal ends with a snapshot.
 */
export class LimitCounters {
  readonly #sql: Sql;
  #counts: Counts | undefined;
  #position = 0;

  constructor(state: { storage: { sql: Sql } }) {
    this.#sql = state.storage.sql;
  }

  async fetch(request: Request): Promise<Response> {
    const { additions, now }: CounterCall = await request.json();
    try {
      this.#counts ??= this.#load();
      const totals = this.#counts.add(additions, now);
      const changes = additions.filter(({ amount }) => amount > 0);
      if (changes.length > 0) this.#record({ additions: changes, now }, this.#counts);
      return Response.json(totals);
    } catch {
      return new Response(null, { status: 503 });
    }
  }

  #rows(query: string, ...values: unknown[]): Record<string, unknown>[] {
    return this.#sql.exec(query, ...values).toArray();
  }

  #load(): Counts {
    for (const table of ["journal", "snapshot"])
      this.#rows(
        `CREATE TABLE IF NOT EXISTS ${table} (slot INTEGER PRIMARY KEY, position INTEGER NOT NULL, text TEXT NOT NULL)`,
      );
    const parts = this.#rows("SELECT position, text FROM snapshot");
    const counts = new Counts(parts.flatMap(({ text }): Count[] => JSON.parse(text as string)));
    this.#position = Number(parts[0]?.position ?? 0);
    for (const { position, text } of this.#rows(
      "SELECT position, text FROM journal WHERE position > ? ORDER BY position",
      this.#position,
    )) {
      const { additions, now }: CounterCall = JSON.parse(text as string);
      counts.add(additions, now);
      this.#position = Number(position);
    }
    return counts;
  }

  /** Writes with no await between them are one transaction. */
  #record(call: CounterCall, counts: Counts): void {
    const position = this.#position + 1;
    if (position % JOURNAL_LENGTH !== 0) {
      this.#rows(
        "INSERT OR REPLACE INTO journal VALUES (?, ?, ?)",
        position % JOURNAL_LENGTH,
        position,
        JSON.stringify(call),
      );
    } else {
      const live = counts.live(call.now);
      this.#rows("DELETE FROM snapshot");
      for (let at = 0; at === 0 || at < live.length; at += COUNTS_IN_A_ROW)
        this.#rows(
          "INSERT INTO snapshot VALUES (?, ?, ?)",
          at,
          position,
          JSON.stringify(live.slice(at, at + COUNTS_IN_A_ROW)),
        );
    }
    this.#position = position;
  }
}
