import type { ExecutionContext } from "hono";
import { JotgateError } from "../../base/errors.ts";
import type { ConfigArgument, ConfigSource, Env } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import { type Core, type Options, runSchedule } from "../../core/core.ts";
import { startDeployment } from "../../core/deployment.ts";
import { buildApp } from "../../http/app.ts";
import { problemResponse } from "../../http/problem.ts";
import { workersHost } from "../web/host.ts";
import { webPlatform } from "../web/platform.ts";
import { warmUp } from "./warm-up.ts";

export interface Worker {
  fetch(
    request: Request,
    env?: Env,
    context?: { waitUntil(work: Promise<unknown>): void },
  ): Response | Promise<Response>;
  /** For a cron trigger: refreshes the keys that are missing or due, and clears expired revocations. */
  scheduled(controller?: unknown, env?: Env, context?: unknown): Promise<void>;
}

interface Instance {
  env: Env;
  core: Core | JotgateError;
  fetch: Worker["fetch"];
}

function hasSameBindings(a: Env, b: Env): boolean {
  // Only text and JSON can be config. A new object for the same namespace is no change.
  const spell = (env: Env): string =>
    JSON.stringify(env, (name, value) => (/^JOTGATE_(?:KV|REVOCATIONS|LIMITS|METRICS)$/.test(name) ? true : value));
  try {
    return a === b || spell(a) === spell(b);
  } catch {
    return false;
  }
}

/** The module's default export for a Worker. JOTGATE_CONFIG or the short form, where set, replaces `config`. */
export function createWorker<const Given = ImportedConfig | ConfigSource>(
  config?: ConfigArgument<Given>,
  options: Options = {},
): Worker {
  warmUp();
  let instance: Instance | undefined;

  function instanceFor(env: Env = {}): Instance {
    // Cloudflare may keep an isolate running when only its variables or secrets change.
    if (instance && hasSameBindings(instance.env, env)) {
      instance.env = env;
      return instance;
    }
    const core = startDeployment(config, { ...options, env: { ...env, ...options.env } }, webPlatform);
    const app = core instanceof JotgateError ? { fetch: () => problemResponse(core) } : buildApp(core, workersHost);
    instance = {
      env,
      core,
      fetch: (request, _, context) => app.fetch(request, undefined, context as ExecutionContext),
    };
    return instance;
  }

  return {
    fetch: (request, env, context) => instanceFor(env).fetch(request, env, context),
    async scheduled(_controller, env) {
      const { core } = instanceFor(env);
      if (core instanceof JotgateError) throw core;
      await runSchedule(core);
    },
  };
}
