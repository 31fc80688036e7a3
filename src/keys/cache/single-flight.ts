import type { Background } from "./source.ts";

const POLL_MS = 10;
const HEARTBEAT_MS = 100;
const SILENT_POLLS_BEFORE_TAKEOVER = 60;

/**
 * One task at a time. On Workers, a request that awaits another request's promise hangs for good if that request is
 * cancelled (github.com/panva/jose/issues/355). So waiters share no promise: they watch plain data on their own
 * timers, and take over when the owner's heartbeat stops.
 */
export class SingleFlight {
  #flight: { beats: number } | undefined;

  get busy(): boolean {
    return this.#flight !== undefined;
  }

  /** Runs the task and gives true, or waits for the one under way and gives false. */
  async runOrWait(task: () => Promise<void>, background?: Background): Promise<boolean> {
    if (this.#flight) {
      await this.wait();
      return false;
    }
    const flight = { beats: 0 };
    this.#flight = flight;
    const heartbeat = setInterval(() => flight.beats++, HEARTBEAT_MS);
    const work = task().finally(() => {
      clearInterval(heartbeat);
      if (this.#flight === flight) this.#flight = undefined;
    });
    // Keeps the task alive for the waiters if our own client leaves.
    background?.()?.(work.catch(() => undefined));
    await work;
    return true;
  }

  /** Waits until the task under way ends, is found dead, or `isDone`. */
  async wait(isDone?: () => boolean): Promise<void> {
    const flight = this.#flight;
    let beats = -1;
    let silentPolls = 0;
    while (flight && this.#flight === flight && !isDone?.()) {
      silentPolls = flight.beats === beats ? silentPolls + 1 : 0;
      beats = flight.beats;
      if (silentPolls > SILENT_POLLS_BEFORE_TAKEOVER) this.#flight = undefined;
      else await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }
}
