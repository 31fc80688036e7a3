import { READ_TRIES, retrying } from "../../io/retry.ts";
import type { Store } from "../../keys/cache/store.ts";
import { type DynamoOptions, dynamoTable } from "./client.ts";

export interface DynamoStoreOptions extends DynamoOptions {
  now?: () => number;
}

export function dynamoStore(options: DynamoStoreOptions): Store {
  const { now = () => Date.now() } = options;
  const table = dynamoTable(options);
  return {
    async get(key) {
      const item = await table.get(key);
      // DynamoDB may keep an expired item readable for days.
      return Number(item?.expiresAt?.N) * 1000 > now() ? item?.value?.S : undefined;
    },
    async put(key, value, ttlSeconds) {
      const item = { value: { S: value }, expiresAt: { N: String(Math.ceil(now() / 1000 + ttlSeconds)) } };
      // A failed read is not repeated here: the cache asks the provider, and reads again if that fails too.
      await retrying(() => table.put(key, item), { tries: READ_TRIES });
    },
  };
}
