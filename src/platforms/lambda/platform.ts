import { type Env, readVariable } from "../../config/load.ts";
import type { Platform } from "../../core/core.ts";
import { nodePlatform } from "../node/platform.ts";
import type { DynamoOptions } from "./dynamo-client.ts";
import { dynamoRevocations } from "./dynamo-log.ts";
import { dynamoStore } from "./dynamo-store.ts";

function inTable<T>(env: Env | undefined, open: (options: DynamoOptions) => T): T | undefined {
  const table = readVariable(env, "JOTGATE_TABLE");
  return typeof table === "string" ? open({ table, env }) : undefined;
}

/** Node, with keys and revocations in the table that JOTGATE_TABLE names, if it is set. */
export function tablePlatform(): Platform {
  return {
    ...nodePlatform,
    storeIn: (env, now) => inTable(env, (options) => dynamoStore({ ...options, now })),
    revocationsIn: (env) => inTable(env, dynamoRevocations),
  };
}
