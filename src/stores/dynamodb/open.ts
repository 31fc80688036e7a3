import type { Backend } from "../contract/backend.ts";
import { dynamoTable } from "./client.ts";
import { dynamoCounters } from "./counters.ts";
import { dynamoStore } from "./key-store.ts";
import { dynamoRevocations } from "./revocation-log.ts";
import { credentialsOfProcess } from "./roles.ts";

export function openDynamoDb(table: string): Backend {
  const options = { table, credentials: credentialsOfProcess() };
  return {
    store: dynamoStore(options),
    revocations: dynamoRevocations(options),
    counters: dynamoCounters(options),
    check: async () => void (await dynamoTable(options).get("jotgate:check")),
    close: () => undefined,
  };
}
