import type { CounterStore } from "../../io/counter-store.ts";
import type { Connection } from "./connection.ts";

// One script, so that no counter is ever left without its time to live.
const ADD = `local totals = {}
for at, key in ipairs(KEYS) do
  if ARGV[2 * at - 1] == "0" then totals[at] = tonumber(redis.call("GET", key) or 0) else
    totals[at] = redis.call("INCRBY", key, ARGV[2 * at - 1])
    redis.call("EXPIRE", key, ARGV[2 * at])
  end
end
return totals`;

export function countersIn(redis: Connection): CounterStore {
  return {
    add(additions, now) {
      const keys = additions.map(({ name }) => `jotgate:limits:${name}`);
      const values = additions.flatMap(({ amount, expiresAt }) => [amount, Math.max(1, Math.ceil(expiresAt - now))]);
      return redis.send<number[]>("EVAL", ADD, String(keys.length), ...keys, ...values.map(String));
    },
  };
}
