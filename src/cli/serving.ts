// The life of `jotgate serve`: start, reload and stop.
import { asJotgateError } from "../base/errors.ts";
import { nodeLog } from "../platforms/node/log.ts";
import { startAdmin } from "../platforms/server/admin.ts";
import { CHILD_VARIABLE } from "../platforms/server/channel.ts";
import { startInstance } from "../platforms/server/instance.ts";
import type { Service, Setup } from "../platforms/server/service.ts";
import { misuse } from "./command.ts";
import type { ServeFlags, ServeOptions } from "./serve-flags.ts";
import { readSetup } from "./serve-setup.ts";
import { type ChosenStore, checkAtStart, chooseStore, platformWith } from "./store.ts";

const LOG_PATIENCE_MS = 1000;

function cannotListen(flag: string): (error: NodeJS.ErrnoException) => never {
  return ({ code, message }) => {
    if (code === "EADDRINUSE") throw misuse(`That port is in use. Choose another with ${flag}.`);
    if (code === "EACCES") throw misuse(`This user may not listen on that port. Choose another with ${flag}.`);
    throw misuse(code ? `--host must be an address of this machine, with no port (${code}).` : message);
  };
}

async function startService(setup: Setup, options: ServeOptions, store: ChosenStore | undefined): Promise<Service> {
  if (options.processes === 1) return startInstance(setup, options, platformWith(store));
  const { Processes } = await import("../platforms/server/parent.ts");
  return Processes.start(options.processes, setup, options);
}

/** An exit drops what a pipe has not taken yet. */
function logWritten(): Promise<unknown> {
  const written = [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write("", resolve)));
  return Promise.race([Promise.all(written), new Promise((resolve) => setTimeout(resolve, LOG_PATIENCE_MS))]);
}

async function serveUntilStopped(
  flags: ServeFlags,
  options: ServeOptions,
  store: ChosenStore | undefined,
): Promise<void> {
  let setup = await readSetup(flags, store);
  store?.opened.store.warnTo?.((detail) => nodeLog({ level: "warn", event: "config_warning", place: "store", detail }));
  if (store) await checkAtStart(store, nodeLog);

  // npx passes on a SIGTERM that we may have had already, so only a second Ctrl-C ends the wait.
  const signalled = new Promise((resolve) => process.on("SIGTERM", resolve).once("SIGINT", resolve));
  const starting = startService(setup, options, store);
  const reload = async (): Promise<void> => {
    const service = await starting;
    try {
      const next = await readSetup(flags, store);
      await service.reload(next);
      setup = next;
      nodeLog({ level: "info", event: "reloaded" });
    } catch (thrown) {
      service.countProblem("reload_failed");
      nodeLog({ level: "error", event: "reload_failed", detail: asJotgateError(thrown).message });
    }
  };
  let lastReload = Promise.resolve();
  process.on("SIGHUP", () => {
    lastReload = lastReload.then(reload).catch(() => undefined);
  });

  const service = await starting.catch(cannotListen("--port"));
  if (options.adminPort !== undefined) {
    const parts = {
      whyNotReady: () => service.whyNotReady(),
      samples: () => service.samples(),
      hasMetrics: () => setup.hasMetrics,
    };
    const url = await startAdmin(options.host, options.adminPort, parts).catch(async (error) => {
      await service.stop();
      return cannotListen("--admin-port")(error);
    });
    console.log(`jotgate's admin port is ${url}`);
  }
  console.log(`jotgate is listening on ${service.url}`);

  await signalled;
  const isComplete = await service.stop();
  await store?.opened.close();
  nodeLog({ level: isComplete ? "info" : "warn", event: "stopped", complete: isComplete });
  await logWritten();
  // A key fetch or a connection to the origin may still be open.
  process.exit(0);
}

export async function serve(flags: ServeFlags, options: ServeOptions): Promise<void> {
  const store = chooseStore(flags.store);
  const childsPort = process.send && process.env[CHILD_VARIABLE];
  if (!childsPort) return serveUntilStopped(flags, options, store);
  const { runChild } = await import("../platforms/server/child.ts");
  return runChild({ ...options, port: Number(childsPort) }, platformWith(store));
}
