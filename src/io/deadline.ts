/** A time limit on one piece of work, which progress can start again. */
export class RestartingDeadline {
  readonly #milliseconds: number;
  readonly #late: () => Error;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #expire: (() => void) | undefined;

  constructor(seconds: number, late: () => Error) {
    this.#milliseconds = seconds * 1000;
    this.#late = late;
  }

  /** Rejects with `late()` when time is up, also if the work goes on. */
  race<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.#expire = () => reject(this.#late());
      this.restart();
      const stopAnd =
        <Outcome>(settle: (outcome: Outcome) => void) =>
        (outcome: Outcome): void => {
          clearTimeout(this.#timer);
          this.#expire = undefined;
          settle(outcome);
        };
      work.then(stopAnd(resolve), stopAnd(reject));
    });
  }

  /** Does nothing unless a race is on. */
  restart(): void {
    if (this.#timer !== undefined) clearTimeout(this.#timer);
    if (this.#expire) this.#timer = setTimeout(this.#expire, this.#milliseconds);
  }
}

/** Rejects with `late()` after `seconds`, also when the work ignores its signal. */
export async function withDeadline<T>(
  seconds: number,
  work: (signal: AbortSignal) => Promise<T>,
  late: () => Error,
): Promise<T> {
  const controller = new AbortController();
  const deadline = new RestartingDeadline(seconds, () => {
    controller.abort();
    return late();
  });
  return deadline.race(work(controller.signal));
}

const TICK_MS = 250;

/** The same, in the time that the process runs. For work that Lambda freezes, whose answer is there when it thaws. */
export async function withRunningDeadline<T>(
  seconds: number,
  work: (signal: AbortSignal) => Promise<T>,
  late: () => Error,
): Promise<T> {
  const controller = new AbortController();
  let timer: ReturnType<typeof setInterval> | undefined;
  let ticks = 0;
  const expiry = new Promise<never>((_, reject) => {
    timer = setInterval(() => {
      if (++ticks * TICK_MS < seconds * 1000) return;
      reject(late());
      controller.abort();
    }, TICK_MS);
  });
  return Promise.race([work(controller.signal), expiry]).finally(() => clearInterval(timer));
}
