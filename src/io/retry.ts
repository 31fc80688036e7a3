import { isStoreFault } from "./store-fault.ts";

/** How long a caller will keep trying. */
export interface Patience {
  tries: number;
  signal?: AbortSignal;
}

const FIRST_WAIT_MS = 50;

/** The waits between these add up to at most 0.35 seconds, and 3.15. */
export const READ_TRIES = 4;
export const WRITE_TRIES = 7;

/** Doubles with each failure. Its second half is random, so that instances which failed together return apart. */
export function backOffMs(failures: number, first: number, longest: number = Number.POSITIVE_INFINITY): number {
  return Math.min(longest, first * 2 ** (failures - 1)) * (1 - Math.random() / 2);
}

/** Repeats a call to a store after a passing fault. A call that failed may have taken effect, so it must bear repeating. */
export async function retrying<T>(call: () => Promise<T>, { tries, signal }: Patience): Promise<T> {
  for (let failures = 1; ; failures++) {
    try {
      return await call();
    } catch (error) {
      if (failures >= tries || !isStoreFault(error) || !error.isPassing) throw error;
      await new Promise((resolve) => setTimeout(resolve, backOffMs(failures, FIRST_WAIT_MS)));
      if (signal?.aborted) throw error;
    }
  }
}
