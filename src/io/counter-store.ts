/** An amount of 0 only reads. Times are seconds. */
export interface Addition {
  name: string;
  amount: number;
  expiresAt: number;
}

/** Where instances add up their counts. */
export interface CounterStore {
  /** Gives each counter's total, in the same order. It is never tried again: a call that failed may have counted. */
  add(additions: readonly Addition[], now: number): Promise<number[]>;
}
