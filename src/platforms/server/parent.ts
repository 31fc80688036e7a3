import cluster, { type Worker } from "node:cluster";
import { once } from "node:events";
import { createServer } from "node:http";
import type { Readable } from "node:stream";
import { combined, isGauge, type Sample } from "../../observe/samples.ts";
import { memoryStore } from "../../stores/memory/key-store.ts";
import { hasRoom, nodeLog } from "../node/log.ts";
import { CHILD_VARIABLE, Channel, type ChildCalls, type ParentCalls } from "./channel.ts";
import { listen } from "./server.ts";
import { DRAINING, type Listening, type Service, type Setup } from "./service.ts";

const ASK_SECONDS = 2;
const RELOAD_SECONDS = 30;
const COLLECT_EVERY_MS = 5000;
const RESTART_AFTER_MS = 500;

interface Child {
  worker: Worker;
  channel: Channel<ChildCalls>;
  isListening: boolean;
  /** As it last gave them. */
  samples: Sample[];
}

/** Whole lines only. Processes that wrote to one pipe would cut into each other's. */
function passLines(from: Readable | null, to: NodeJS.WriteStream): void {
  let begun = "";
  from?.setEncoding("utf8").on("data", (text: string) => {
    const end = text.lastIndexOf("\n") + 1;
    const lines = end > 0 ? begun + text.slice(0, end) : "";
    begun = (end > 0 ? "" : begun) + text.slice(end);
    if (lines && hasRoom(to, lines.split("\n").length - 1)) to.write(lines);
  });
}

/** Each process must be given the same port, also one that starts when all the others have died. */
async function settledPort({ host, port }: Listening): Promise<number> {
  const probe = createServer();
  const url = await listen(probe, host, port);
  await once(probe.close(), "close");
  return Number(url.split(":").at(-1));
}

/** Keeps a number of processes serving one port, and serves nothing itself. */
export class Processes implements Service {
  url = "";
  readonly #listening: Listening;
  readonly #children = new Set<Child>();
  readonly #keys = memoryStore();
  #setup: Setup;
  /** Our own counts, and those of processes that have died. */
  #kept: Sample[] = [];
  #wasReady = false;
  #isStopping = false;

  private constructor(setup: Setup, listening: Listening) {
    this.#setup = setup;
    this.#listening = listening;
  }

  /** Rejects if they cannot listen. */
  static async start(count: number, setup: Setup, listening: Listening): Promise<Processes> {
    const processes = new Processes(setup, { ...listening, port: await settledPort(listening) });
    cluster.setupPrimary({ silent: true, serialization: "advanced" });
    try {
      await Promise.all(Array.from({ length: count }, () => processes.#fork()));
    } catch (error) {
      processes.#isStopping = true;
      for (const { worker } of processes.#children) worker.process.kill("SIGKILL");
      throw error;
    }
    // A process that dies takes with it what it has counted since.
    setInterval(() => void processes.samples(), COLLECT_EVERY_MS).unref();
    return processes;
  }

  async reload(setup: Setup): Promise<void> {
    this.#setup = setup;
    // One that cannot follow must not go on with the old config. Its replacement gets the new one.
    const follow = ({ channel, worker }: Child): Promise<unknown> =>
      channel.call(RELOAD_SECONDS, "reload", setup).catch(() => worker.process.kill("SIGKILL"));
    await Promise.all([...this.#children].map(follow));
  }

  async whyNotReady(): Promise<string | undefined> {
    if (this.#isStopping) return DRAINING;
    const serving = this.#serving();
    if (serving.length === 0) return "No process is running.";
    if (this.#wasReady) return undefined;
    const ask = ({ channel }: Child): Promise<string | undefined> =>
      channel.call(ASK_SECONDS, "whyNotReady").catch(() => "A process does not answer.");
    const reason = (await Promise.all(serving.map(ask))).find(Boolean);
    this.#wasReady = reason === undefined;
    return reason;
  }

  async samples(): Promise<Sample[]> {
    const collect = async (child: Child): Promise<void> => {
      child.samples = await child.channel.call(ASK_SECONDS, "samples");
    };
    await Promise.allSettled(this.#serving().map(collect));
    return combined([...[...this.#children].flatMap(({ samples }) => samples), ...this.#kept]);
  }

  countProblem(event: string): void {
    this.#keep([{ name: "jotgate_problems_total", labels: { event }, value: 1 }]);
  }

  async stop(): Promise<boolean> {
    this.#isStopping = true;
    const stop = async ({ channel, worker }: Child): Promise<boolean> => {
      const isComplete = await channel.call(this.#listening.drain + ASK_SECONDS, "stop").catch(() => false);
      // Its last lines are read before we exit.
      const closed = worker.isDead() ? undefined : once(worker.process, "close");
      worker.process.kill(isComplete ? "SIGTERM" : "SIGKILL");
      await closed;
      return isComplete;
    };
    return (await Promise.all([...this.#children].map(stop))).every(Boolean);
  }

  #serving(): Child[] {
    return [...this.#children].filter(({ isListening }) => isListening);
  }

  #keep(samples: readonly Sample[]): void {
    this.#kept = combined([...this.#kept, ...samples.filter((sample) => !isGauge(sample))]);
  }

  /** Resolves once it listens. */
  #fork(): Promise<void> {
    const worker = cluster.fork({ [CHILD_VARIABLE]: this.#listening.port });
    passLines(worker.process.stdout, process.stdout);
    passLines(worker.process.stderr, process.stderr);
    return new Promise((resolve, reject) => {
      const calls: ParentCalls = {
        ...this.#keys,
        setup: async () => this.#setup,
        samples: () => this.samples(),
        started: async ({ url, code }) => {
          if (!url) return reject(Object.assign(new Error("A process could not start."), { code }));
          [this.url, child.isListening] = [url, true];
          resolve();
        },
      };
      const child: Child = { worker, channel: new Channel(worker, calls), isListening: false, samples: [] };
      this.#children.add(child);
      // Its exit follows, and says more.
      worker.on("error", () => undefined);
      worker.once("exit", (code, signal) => {
        reject(new Error("A process ended before it listened."));
        this.#replace(child, signal ?? code);
      });
    });
  }

  #replace(child: Child, exit: string | number): void {
    this.#children.delete(child);
    this.#keep(child.samples);
    if (this.#isStopping) return;
    nodeLog({ level: "error", event: "process_replaced", pid: child.worker.process.pid, exit });
    this.countProblem("process_replaced");
    // The wait keeps one that cannot start from taking the whole machine.
    setTimeout(() => this.#isStopping || this.#fork().catch(() => undefined), RESTART_AFTER_MS);
  }
}
