import { configError } from "../base/faults.ts";
import type { Env } from "../config/load.ts";
import { hasRouteLimits } from "../config/route-schema.ts";
import type { Settings } from "../config/schema.ts";
import type { Warn } from "../config/warnings.ts";
import { type LimitParts, Limits } from "../gate/limits/step.ts";
import { isObject } from "../token/json.ts";
import type { Options, Platform } from "./core.ts";

const COUNTS_ALONE =
  "There is no store for counts, so each instance or process allows the whole limit by itself. Give serve a --store, a Worker the Durable Object JOTGATE_LIMITS of the shipped wrangler.toml, Lambda the table JOTGATE_TABLE, and your own code the option counters.";

function warnOfLimits({ routes = [] }: Settings, limitsDevices: boolean, warn: Warn): void {
  for (const [index, { limit, auth, path }] of routes.entries()) {
    const place = `config.routes[${index}].limit`;
    if (!limit) continue;
    if (path.endsWith("/token/device")) warn(place, "Routes do not apply to jotgate's own. Set signing.device.limit.");
    if (auth === "device" && limit.by !== "address" && !limitsDevices)
      warn(
        place,
        'Anyone can get a device token under a new sub, and with it a new allowance. Set "by": "address", or signing.device.limit.',
      );
    if (auth === "none" && ((limit.by ?? "address") !== "address" || isObject(limit.requests)))
      warn(
        place,
        'No token is read on this route, so no claim counts. Use "auth": "optional", or leave the claim out.',
      );
  }
}

interface Surroundings extends Omit<LimitParts, "store" | "addressHeader"> {
  options: Options;
  platform: Platform;
  env: Env | undefined;
}

/** Undefined where the config has no limit. */
export function startLimits(
  settings: Settings,
  { options, platform, env, ...parts }: Surroundings,
  previous?: Limits,
): Limits | undefined {
  const device = settings.signing?.device;
  const limitsDevices = isObject(device) && device.limit !== undefined;
  if (!limitsDevices && !hasRouteLimits(settings)) return undefined;
  const store = options.counters ?? platform.countersIn?.(env);
  if (store && typeof store.add !== "function")
    throw configError("options.counters", "must be the counters that openStore gives");
  // A store for keys or revocations shows that there are other instances.
  const hasSiblings =
    platform.hasSiblings ||
    platform.scalesOut?.(env) ||
    options.store ||
    (options.revocations && !options.revocations.isLocal);
  if (!store && hasSiblings) parts.warn("config.routes", COUNTS_ALONE);
  warnOfLimits(settings, limitsDevices, parts.warn);
  return new Limits({ ...parts, store, addressHeader: platform.ownHeaders?.()?.address }, previous);
}
