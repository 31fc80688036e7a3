import type { Platform } from "../../core/core.ts";
import type { Store } from "../../keys/cache/store.ts";
import { Channel, type ChildCalls, type ParentCalls } from "./channel.ts";
import { startInstance } from "./instance.ts";
import type { Listening, Service } from "./service.ts";

const CALL_SECONDS = 5;

/** One of several processes. It ends when its parent does. */
export async function runChild(listening: Listening, platform: Platform): Promise<void> {
  // A terminal sends these to every process, and the parent acts on them.
  for (const signal of ["SIGINT", "SIGHUP"]) process.on(signal, () => undefined);
  let stopping: Promise<boolean> | undefined;
  const calls: ChildCalls = {
    reload: async (setup) => (await service).reload(setup),
    samples: async () => (await service).samples(),
    whyNotReady: async () => (await service).whyNotReady(),
    stop: () => (stopping ??= service.then((running) => running.stop())),
  };
  const parent = new Channel<ParentCalls>(process, calls);
  // With no store, the parent keeps the keys, so that a process which is replaced during an outage has them.
  const parentsMemory: Store = {
    get: (key) => parent.call(CALL_SECONDS, "get", key),
    put: (...record) => parent.call(CALL_SECONDS, "put", ...record),
  };
  const storeIn: Platform["storeIn"] = (...place) => platform.storeIn?.(...place) ?? parentsMemory;
  const service: Promise<Service> = parent
    .call(CALL_SECONDS, "setup")
    .then((setup) =>
      startInstance(setup, listening, { ...platform, storeIn }, () => parent.call(CALL_SECONDS, "samples")),
    );
  // The delay lets the answer to the parent's own call go out first.
  process.on("SIGTERM", () => void calls.stop().finally(() => setTimeout(() => process.exit(0), 100)));

  const outcome = await service.then(
    ({ url }) => ({ url }),
    ({ code = "unknown" }: NodeJS.ErrnoException) => ({ code }),
  );
  await parent.call(CALL_SECONDS, "started", outcome);
  if ("code" in outcome) process.exit(1);
}
