import type { Env } from "../config/load.ts";
import type { Settings } from "../config/schema.ts";
import type { Warn } from "../config/warnings.ts";
import type { Log } from "../io/log.ts";
import type { LogLimit } from "../io/log-limit.ts";
import { Counters } from "../observe/counters.ts";
import { Observer } from "../observe/observer.ts";
import { PushedMetrics } from "../observe/pushed-metrics.ts";
import { healthSamples, type Sample } from "../observe/samples.ts";
import type { Engine } from "../verify/engine.ts";
import type { Options, Platform } from "./core.ts";

/** How an operator sees this instance. */
export interface Watching {
  observer: Observer;
  /** Set with `metrics`, where they are fetched from us. */
  counters: Counters | undefined;
  /** Set with `metrics`, where the platform takes them. */
  pushed: PushedMetrics | undefined;
  /** The counts, and how the keys and the revocation list stand. */
  samples(): Sample[];
}

interface WatchingParts {
  settings: Settings;
  options: Options;
  platform: Platform;
  env: Env | undefined;
  engine: Engine;
  log: Log;
  logLimit: LogLimit;
  warn: Warn;
}

function usable<T>(given: T, isUsable: boolean, complain: () => void): T | undefined {
  if (given !== undefined && !isUsable) complain();
  return isUsable ? given : undefined;
}

export function startWatching(parts: WatchingParts, kept: Counters | undefined): Watching {
  const { settings, options, platform, engine, log, logLimit, warn } = parts;
  const onDecision = usable(options.onDecision, typeof options.onDecision === "function", () =>
    warn("options.onDecision", "This is no function, so it is never called."),
  );
  const tracer = usable(options.tracer, typeof options.tracer?.startSpan === "function", () =>
    warn("options.tracer", 'This is no Tracer, so no span is made. Give what trace.getTracer("jotgate") returns.'),
  );
  const startedAt = settings.metrics ? engine.now() : 0;
  const health = (): Sample[] => healthSamples(engine, startedAt);
  const write = settings.metrics ? platform.metricsIn?.(parts.env, warn) : undefined;
  const pushed = write && new PushedMetrics(write, health, engine.now);
  const counters = settings.metrics && !pushed ? (kept ?? new Counters()) : undefined;
  const sinks = { metrics: pushed ?? counters, onDecision, tracer };
  const ownHeaders = platform.ownHeaders?.();
  const observer = new Observer({ settings: settings.log, log, logLimit, warn, ownHeaders, ...sinks });
  const samples = (): Sample[] => [...(counters?.samples() ?? []), ...health()];
  return { observer, counters, pushed, samples };
}
