import type { Log, LogEntry } from "./log.ts";

const WINDOW_MS = 10_000;
const LINES_IN_WINDOW = 500;

/** Keeps a flood of requests from writing a line each. What it leaves out is counted, and the counts are logged. */
export class LogLimit {
  readonly #target: Log;
  readonly #now: () => number;
  #windowStart = Number.NEGATIVE_INFINITY;
  #lines = 0;
  /** By event and code. */
  #leftOut: Map<string, number> | undefined;

  constructor(target: Log, now: () => number) {
    this.#target = target;
    // A clock that fails is a fault to be logged, and must not stop the logging.
    this.#now = () => {
      try {
        return now();
      } catch {
        return Date.now();
      }
    };
  }

  readonly log: Log = (entry: LogEntry) => {
    if (this.#admits(entry.code ? `${entry.event}:${entry.code}` : entry.event)) this.#target(entry);
  };

  /** For an entry that takes work to make. */
  write(kind: string, make: () => LogEntry): void {
    if (this.#admits(kind)) this.#target(make());
  }

  /** Cheap enough for every request, so that the counts of a flood's end do not wait for the next refusal. */
  flushIfDue(): void {
    if (this.#leftOut && this.#hasWindowEnded()) this.flush();
  }

  flush(): void {
    const counts = [...(this.#leftOut ?? [])].filter(([, count]) => count > 0);
    this.#leftOut = undefined;
    if (counts.length > 0) this.#target({ level: "warn", event: "lines_left_out", counts: Object.fromEntries(counts) });
  }

  #hasWindowEnded(): boolean {
    return Math.abs(this.#now() - this.#windowStart) >= WINDOW_MS;
  }

  #admits(kind: string): boolean {
    if (this.#hasWindowEnded()) {
      this.flush();
      this.#windowStart = this.#now();
      this.#lines = 0;
    }
    if (++this.#lines <= LINES_IN_WINDOW) return true;
    // The first of each kind still gets its line, so that a flood hides no other trouble.
    this.#leftOut ??= new Map();
    const count = this.#leftOut.get(kind);
    this.#leftOut.set(kind, count === undefined ? 0 : count + 1);
    return count === undefined;
  }
}
