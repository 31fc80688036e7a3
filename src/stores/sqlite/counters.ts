import type { CounterStore } from "../../io/counter-store.ts";
import { READ_TRIES, retrying } from "../../io/retry.ts";
import type { Database } from "./database.ts";

const ADD = `INSERT INTO jotgate_counts SELECT value ->> 'name', value ->> 'amount', value ->> 'expiresAt' FROM json_each(?) WHERE true
  ON CONFLICT (name) DO UPDATE SET total = total + excluded.total RETURNING name, total`;

export function countersIn(database: Database): CounterStore {
  // A statement that met a lock has changed nothing, so it can be tried again.
  const rows: Database["rows"] = (...call) => retrying(() => database.rows(...call), { tries: READ_TRIES });
  return {
    async add(additions, now) {
      // SQLite holds the event loop, so the request that led here is answered first.
      await new Promise((resolve) => setImmediate(resolve));
      await rows("DELETE FROM jotgate_counts WHERE expires_at <= ?", now);
      const totals = new Map(
        (await rows(ADD, JSON.stringify(additions))).map(({ name, total }) => [name, Number(total)]),
      );
      return additions.map(({ name }) => totals.get(name) ?? 0);
    },
  };
}
