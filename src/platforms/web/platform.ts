import { readVariable } from "../../config/load.ts";
import type { Platform } from "../../core/core.ts";
import { overGlobalFetch } from "../../io/http-call.ts";
import { durableCounters } from "../../stores/cloudflare/counters.ts";
import { type KvNamespace, kvStore } from "../../stores/cloudflare/key-store.ts";
import { type DurableNamespace, durableLog } from "../../stores/cloudflare/revocation-log.ts";
import { analyticsIn } from "./analytics.ts";
import { hmac, sha256, webCryptoBackend } from "./crypto.ts";

function isWorkers(): boolean {
  return globalThis.navigator?.userAgent === "Cloudflare-Workers";
}

export const webPlatform: Platform = {
  backend: webCryptoBackend,
  sha256,
  hmac,
  call: overGlobalFetch,
  scalesOut: isWorkers,
  variableHint: () =>
    isWorkers() ? "Under wrangler dev it goes in .dev.vars; for a deploy, use wrangler secret put" : undefined,
  metricsIn: (env, warn) => (isWorkers() ? analyticsIn(env, warn) : undefined),
  ownHeaders: () => (isWorkers() ? { address: "cf-connecting-ip", id: "cf-ray" } : undefined),
  revocationsIn: (env) => {
    const namespace = readVariable(env, "JOTGATE_REVOCATIONS");
    return namespace ? durableLog(namespace as DurableNamespace) : undefined;
  },
  countersIn: (env) => {
    const namespace = readVariable(env, "JOTGATE_LIMITS");
    return namespace ? durableCounters(namespace as DurableNamespace) : undefined;
  },
  storeIn: (env) => {
    const namespace = readVariable(env, "JOTGATE_KV");
    return namespace ? kvStore(namespace as KvNamespace) : undefined;
  },
};
