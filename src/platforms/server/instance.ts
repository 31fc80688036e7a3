import { type Core, createCore, type Platform } from "../../core/core.ts";
import { Readiness } from "../../core/readiness.ts";
import type { Operations } from "../../http/host.ts";
import type { Log } from "../../io/log.ts";
import type { Sample } from "../../observe/samples.ts";
import { nodeLog } from "../node/log.ts";
import { flushRequestLines, logRequest } from "./request-lines.ts";
import { startServer } from "./server.ts";
import { DRAINING, type Listening, type Service, type Setup } from "./service.ts";

const KEEP_UP_MS = 1000;

/** The process outlives each request, so keys can refresh after the answer. */
function waitUntil(work: Promise<unknown>): void {
  work.catch(() => undefined);
}

/** Whoever checked the setup has logged its warnings, and the store's, once for all processes. */
function logAfterStart(): { log: Log; start(): void } {
  let hasStarted = false;
  return {
    log(entry) {
      if (entry.event === "request") logRequest(entry);
      else if (entry.event !== "config_warning" || (hasStarted && entry.place !== "store")) nodeLog(entry);
    },
    start: () => {
      hasStarted = true;
    },
  };
}

function withFiles(platform: Platform, files: Setup["files"]): Platform {
  return { ...platform, readFile: (path) => files.get(path) as string };
}

async function compile({ source, warnings, files }: Setup, platform: Platform, previous?: Core): Promise<Core> {
  const { log, start } = logAfterStart();
  const core = createCore(source, { waitUntil, log }, withFiles(platform, files), warnings, previous);
  start();
  const [revocations, earlier] = await Promise.all([core.revocations?.(), previous?.revocations?.()]);
  if (earlier) revocations?.inherit(earlier);
  return core;
}

/** One process's server. `allSamples` gives those of every process, where there are several. */
export async function startInstance(
  setup: Setup,
  { host, port, keepAlive, drain }: Listening,
  platform: Platform,
  allSamples?: Operations["samples"],
): Promise<Service> {
  let core = await compile(setup, platform);
  let isDraining = false;
  const readiness = new Readiness();
  const background = (): typeof waitUntil => waitUntil;
  const whyNotReady = async (): Promise<string | undefined> =>
    isDraining ? DRAINING : readiness.check(core.engine, background);
  const samples = async (): Promise<Sample[]> => core.samples();
  const operations = { whyNotReady, samples: allSamples ?? samples };
  const server = await startServer(core, host, port, { keepAlive, tls: setup.tls, operations });

  // So that a quiet instance has a recent list when the store goes down, and its lag means what it seems to.
  const keepUp = (): void => waitUntil(Promise.resolve(core.engine.revocation?.prepare(background)));
  const timer = setInterval(keepUp, KEEP_UP_MS);
  keepUp();

  return {
    url: server.url,
    whyNotReady,
    samples,
    countProblem: (event) => core.observer.countProblem(event),
    async reload(next) {
      // It settles whether this instance has been ready, which a new issuer's first fetch must not take back.
      await whyNotReady();
      core.logLimit.flush();
      core = await compile(next, platform, core);
      server.replace(core, next.tls);
    },
    async stop() {
      isDraining = true;
      const isComplete = await server.stop(drain);
      clearInterval(timer);
      core.logLimit.flush();
      flushRequestLines();
      return isComplete;
    },
  };
}
