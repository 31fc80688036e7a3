import { type Env, readVariable } from "../../config/load.ts";
import type { Platform } from "../../core/core.ts";
import { nodePlatform } from "../../platforms/node/platform.ts";
import type { DynamoOptions } from "./client.ts";
import { dynamoCounters } from "./counters.ts";
import { dynamoStore } from "./key-store.ts";
import { dynamoRevocations } from "./revocation-log.ts";

function inTable<T>(env: Env | undefined, open: (options: DynamoOptions) => T): T | undefined {
  const table = readVariable(env, "JOTGATE_TABLE");
  return typeof table === "string" ? open({ table, env }) : undefined;
}

/** Node, with keys, revocations and counts in the table that JOTGATE_TABLE names, if it is set. */
export function tablePlatform(): Platform {
  return {
    ...nodePlatform,
    storeIn: (env, now) => inTable(env, (options) => dynamoStore({ ...options, now })),
    revocationsIn: (env) => inTable(env, dynamoRevocations),
    countersIn: (env) => inTable(env, dynamoCounters),
  };
}
