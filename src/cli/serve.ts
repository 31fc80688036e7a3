import { type Core, createCore } from "../core/core.ts";
import { parseDuration } from "../io/duration.ts";
import { consoleLog } from "../io/log.ts";
import { type Command, misuse, parseCommandLine } from "./command.ts";
import { type ChosenStore, checkAtStart, chooseStore, platformWith, STORE_FLAG } from "./store.ts";
import { inTerms } from "./terms.ts";
import { chooseConfig, TRUST_FLAGS, TRUST_HELP, type Trust, warningsOfFlags } from "./trust.ts";

const SERVE_FLAGS = {
  ...TRUST_FLAGS,
  ...STORE_FLAG,
  host: { type: "string", default: "127.0.0.1" },
  port: { type: "string", default: "8787" },
  "keep-alive": { type: "string" },
  drain: { type: "string", default: "30s" },
} as const;

const MAX_PORT = 65_535;
const MAX_SECONDS = 86_400;
const LISTEN_FAULTS: Record<string, string> = {
  EADDRINUSE: "That port is in use. Choose another with --port.",
  EACCES: "This user may not listen on that port. Choose another with --port.",
};

async function compileToServe({ source, warnings }: Trust, store: ChosenStore | undefined): Promise<Core> {
  // The process outlives each request, so keys can refresh after the answer.
  const waitUntil = (work: Promise<unknown>): void => void work.catch(() => undefined);
  const core = createCore(source, { waitUntil }, platformWith(store), warnings);
  // A damaged private key shows only when it is used.
  if (core.ownKeys?.isUsable) await core.ownKeys.sign({});
  return core;
}

export const serveCommand: Command = {
  summary: "run the API, forward-auth and the proxy on this machine",
  help: `jotgate serve [options]

  --host ADDRESS          where to listen; 127.0.0.1 by default, 0.0.0.0 in a container
  --port NUMBER           8787 by default; 0 takes any free port
  --store URL             where keys and revocations are kept; by default JOTGATE_STORE
                          sqlite:FILE, redis://HOST, rediss://HOST or dynamodb:TABLE
  --keep-alive TIME       how long an idle connection is kept; 620s by default
  --drain TIME            how long requests may finish after SIGTERM; 30s by default

${TRUST_HELP}

Example:\n  jotgate serve --config jotgate.config.json`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, SERVE_FLAGS);
    const { host = "", port = "" } = flags;
    const drainSeconds = parseDuration(flags.drain ?? "");
    if (operands.length > 0) throw misuse("Give the config file as --config FILE.");
    // An empty host would mean every address.
    if (host.trim() === "") throw misuse("--host is empty.");
    if (!/^\d+$/.test(port) || Number(port) > MAX_PORT) throw misuse(`--port must be a number from 0 to ${MAX_PORT}.`);
    if (!(drainSeconds >= 0 && drainSeconds <= MAX_SECONDS))
      throw misuse("--drain must be a time such as 30s, up to a day.");
    const keepAlive = flags["keep-alive"] === undefined ? undefined : parseDuration(flags["keep-alive"]);
    // To Node, 0 means for ever.
    if (keepAlive !== undefined && !(keepAlive >= 1 && keepAlive <= MAX_SECONDS))
      throw misuse("--keep-alive must be a time such as 75s, from a second to a day.");
    const trust = await chooseConfig(flags);
    const store = chooseStore(flags.store);
    trust.warnings.push(...warningsOfFlags(flags), ...(store?.warnings ?? []));
    const core = await inTerms(trust.terms, () => compileToServe(trust, store));
    if (store) await checkAtStart(store, consoleLog);

    // Loaded here, so that the other commands start without Hono.
    const { startServer } = await import("../platforms/server/server.ts");
    // npx passes on a SIGTERM that we may have had already, so only a second Ctrl-C ends the wait.
    const signalled = new Promise((resolve) => process.on("SIGTERM", resolve).once("SIGINT", resolve));
    const { url, stop } = await startServer(core, host, Number(port), { keepAlive }).catch(
      ({ code = "" }: NodeJS.ErrnoException) => {
        throw misuse(LISTEN_FAULTS[code] ?? `--host must be an address of this machine, with no port (${code}).`);
      },
    );
    console.log(`jotgate is listening on ${url}`);

    await signalled;
    const isComplete = await stop(drainSeconds);
    core.logLimit.flush();
    await store?.opened.close();
    consoleLog({ level: isComplete ? "info" : "warn", event: "stopped", complete: isComplete });
    // A key fetch or a connection to the origin may still be open.
    process.exit(0);
  },
};
