import { asJotgateError } from "../base/errors.ts";
import type { Core } from "../core/core.ts";
import type { Answer } from "../gate/decision.ts";
import type { GateRequest } from "../gate/request.ts";
import { isPlaceholderSecret } from "../io/placeholder.ts";
import type { Sample } from "../observe/samples.ts";
import { PROXY_PREFIX } from "./endpoint.ts";
import { refusalOf } from "./problem.ts";

export function hasAdminRoutes({ settings: { adminKey } }: Pick<Core, "settings">): boolean {
  return adminKey !== undefined && !isPlaceholderSecret(adminKey);
}

export function warnIfUnreachable(core: Core, cure = "Set adminKey."): void {
  if (!hasAdminRoutes(core))
    core.warn("config.metrics", `Nobody can fetch these, as their route is an admin's. ${cure}`);
}

/** An idle instance reads no revocations, so it catches up first: its lag would look like a failure. */
export async function samplesOf({ samples, engine }: Core): Promise<Sample[]> {
  await engine.revocation?.prepare(undefined).catch(() => undefined);
  return samples();
}

export async function metricsAnswer(samples: readonly Sample[]): Promise<Answer> {
  return (await import("../observe/prometheus.ts")).exposition(samples);
}

async function answerInApp(core: Core, request: GateRequest): Promise<Answer> {
  try {
    await (await import("./api/admin.ts")).requireAdmin(request, core.settings.adminKey as string);
    return await metricsAnswer(await samplesOf(core));
  } catch (thrown) {
    return refusalOf(core, request, asJotgateError(thrown));
  }
}

/** For a middleware, which has none of our routes but this one. It may be mounted below a path. */
export function metricsInApp(core: Core): ((request: GateRequest) => Promise<Answer> | undefined) | undefined {
  if (!core.counters) return undefined;
  warnIfUnreachable(core);
  if (!hasAdminRoutes(core)) return undefined;
  return (request) =>
    request.method === "GET" && request.path.endsWith(`${PROXY_PREFIX}/metrics`)
      ? answerInApp(core, request)
      : undefined;
}
