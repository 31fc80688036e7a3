import { JotgateError } from "../../base/errors.ts";
import { type Core, type Options, runSchedule } from "../../core/core.ts";
import { startDeployment } from "../../core/deployment.ts";
import { tablePlatform } from "../../stores/dynamodb/platform.ts";
import { writeEmf } from "../node/emf.ts";

/** Lambda freezes once it has answered, so there is no `waitUntil` to leave work to. */
export function startLambda(config: unknown, options: Options): Core | JotgateError {
  // Lambda's console writes at once, and to look at the streams behind it would slow a cold start.
  const platform = { ...tablePlatform(), hasSiblings: true, log: undefined, metricsIn: () => writeEmf };
  return startDeployment(config, { ...options, waitUntil: undefined }, platform);
}

export function isScheduledEvent(event: object): boolean {
  return "detail-type" in event && event["detail-type"] === "Scheduled Event";
}

/** For the EventBridge schedule. Gives counts only, because Lambda's console shows the result. */
export async function refreshKeys(core: Core | JotgateError): Promise<{ issuers: number; failing: number }> {
  if (core instanceof JotgateError) throw core;
  const statuses = await runSchedule(core);
  return { issuers: statuses.length, failing: statuses.filter((status) => status.lastError).length };
}
