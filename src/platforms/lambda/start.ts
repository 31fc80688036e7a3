import { JotgateError } from "../../base/errors.ts";
import { readVariable } from "../../config/load.ts";
import type { Core, Options } from "../../core/core.ts";
import { startDeployment } from "../../core/deployment.ts";
import { nodePlatform } from "../node/platform.ts";
import { dynamoStore } from "./dynamo-store.ts";

/** Adds the DynamoDB table that JOTGATE_TABLE names, if it is set. */
export function withTable(options: Options): Options {
  const { env = process.env, now } = options;
  const table = readVariable(env, "JOTGATE_TABLE");
  return typeof table === "string" ? { ...options, store: options.store ?? dynamoStore({ table, env, now }) } : options;
}

/** Lambda freezes once it has answered, so there is no `waitUntil` to leave work to. */
export function startLambda(config: unknown, options: Options): Core | JotgateError {
  return startDeployment(config, { ...withTable(options), waitUntil: undefined }, nodePlatform);
}

export function isScheduledEvent(event: object): boolean {
  return "detail-type" in event && event["detail-type"] === "Scheduled Event";
}

/** For the EventBridge schedule. Gives counts only, because Lambda's console shows the result. */
export async function refreshKeys(core: Core | JotgateError): Promise<{ issuers: number; failing: number }> {
  if (core instanceof JotgateError) throw core;
  const statuses = await core.keys.refresh();
  return { issuers: statuses.length, failing: statuses.filter((status) => status.lastError).length };
}
