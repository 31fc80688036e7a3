// A logout ends less than an admin's entry for the same value does, and 7b94620 knows only the admin's kind. So a logout
// writes that record and a twin, which holds the logout's time and says that nothing but logouts made the record.
import { type Ban, type Digest, FOREVER, type Run, WORDS } from "./run.ts";

/** It differs in the last bit, so it takes no hash to find, and is sorted beside its record. */
export function twinOf([high, low]: Digest): Digest {
  return [high, (low ^ 1) >>> 0];
}

/** A release that knows no twins moves the record's times alone, which parts the two. */
export function isOfLogouts(ban: Ban, twin: Ban | undefined): twin is Ban {
  return twin?.expiresAt === ban.expiresAt && (ban.before === FOREVER || ban.before <= twin.before);
}

/** A record and its twin count once. */
export function countLive(run: Run, now: number): number {
  let count = 0;
  let last = -1;
  for (let at = 0; at < run.length; at += WORDS) {
    if ((run[at + 3] as number) <= now) continue;
    if (run[at] !== run[last] || ((run[at + 1] as number) ^ (run[last + 1] as number)) !== 1) count++;
    last = at;
  }
  return count;
}
