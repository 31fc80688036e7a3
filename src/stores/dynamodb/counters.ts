import type { Addition, CounterStore } from "../../io/counter-store.ts";
import { withRunningDeadline } from "../../io/deadline.ts";
import { isStoreFault, StoreFault } from "../../io/store-fault.ts";
import { type DynamoOptions, dynamoTable } from "./client.ts";

function withCure(error: unknown): never {
  const isDenied = isStoreFault(error) && /UpdateItem.*AccessDenied/.test(error.message);
  throw isDenied ? new StoreFault("the role needs dynamodb:UpdateItem, as in the shipped serverless.yml") : error;
}

/** One item for each counter, which the table's TTL clears. */
export function dynamoCounters(options: DynamoOptions): CounterStore {
  const table = dynamoTable(options, withRunningDeadline);
  async function add({ name, amount, expiresAt }: Addition): Promise<number> {
    const id = `limits:${name}`;
    const values = { ":amount": { N: String(amount) }, ":end": { N: String(Math.ceil(expiresAt)) } };
    const item = await (amount === 0
      ? table.get(id)
      : table.update(id, "ADD requests :amount SET expiresAt = :end", values));
    return Number(item?.requests?.N ?? 0);
  }
  return { add: (additions) => Promise.all(additions.map(add)).catch(withCure) };
}
