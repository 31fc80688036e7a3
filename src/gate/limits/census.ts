import type { Question } from "./sharing.ts";

const PERIOD = 300;
const FIRST_PAUSE = 5;
const REQUESTS_WORTH_A_CALL = 4;

/** How many instances share the store. The more there are, the less each may keep to itself. Times are seconds. */
export class Census {
  instances = 1;
  #joinedPeriod: number | undefined;
  #requests = 0;
  #askedAt = Number.NEGATIVE_INFINITY;
  #pause = FIRST_PAUSE / 4;

  /** For each request. Gives whether it is time to ask. A new instance asks sooner, since others may be starting too. */
  note(now: number): boolean {
    return ++this.#requests >= REQUESTS_WORTH_A_CALL && this.#isOld(now);
  }

  #isOld(now: number): boolean {
    return Math.abs(now - this.#askedAt) >= this.#pause;
  }

  /** None while what is known is recent. */
  questions(now: number): Question[] {
    if (!this.#isOld(now)) return [];
    const period = Math.floor(now / PERIOD);
    const amount = Number(this.#joinedPeriod !== period);
    [this.#joinedPeriod, this.#requests, this.#askedAt] = [period, 0, now];
    this.#pause = Math.min(PERIOD, this.#pause * 4);
    let most = 1;
    const learn = (total: number): void => {
      most = Math.max(most, total);
      this.instances = most;
    };
    return [period, period - 1].map((which) => ({
      name: `instances:${which}`,
      amount: which === period ? amount : 0,
      expiresAt: (which + 2) * PERIOD,
      learn,
    }));
  }
}
