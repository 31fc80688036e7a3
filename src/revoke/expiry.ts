// When a record stops counting, and what clearing leaves of a run.
import { type Ban, FOREVER, LIFTED, type Run, WORDS } from "./run.ts";

/**
 * The `before` of a jti that was revoked with no end given. Its token may be dated ahead by any time, so the record
 * goes on refusing after it has expired, until it is pushed out. To 7b94620 it is an ordinary record.
 */
export const OPEN_ENDED = FOREVER - 1;
/** The `expiresAt` of such a record once it has been cleared. Its `before` then says when it expired. */
const KEPT = 1;
/** Readers repeat a writer's clearing, so this is part of the format. */
const MAX_KEPT = 10_000;

export function isOpenEnded({ before, expiresAt }: Ban): boolean {
  return expiresAt === KEPT || (before === OPEN_ENDED && expiresAt !== LIFTED);
}

export function isInForce(ban: Ban | undefined, now: number): boolean {
  return ban !== undefined && (ban.expiresAt > now || isOpenEnded(ban));
}

/** The records that `cleared` would drop or change. */
export function countSpent(run: Run, now: number): number {
  let count = 0;
  for (let at = 0; at < run.length; at += WORDS) if ((run[at + 3] as number) <= now && run[at + 3] !== KEPT) count++;
  return count;
}

/** When an expired, open-ended record expired, and 0 for any other. */
function lapseOf(run: Run, at: number, now: number): number {
  const expiresAt = run[at + 3] as number;
  if (expiresAt === KEPT) return run[at + 2] as number;
  return expiresAt <= now && run[at + 2] === OPEN_ENDED ? expiresAt : 0;
}

/** Only for a run with no older one behind it, whose records the dropped ones would uncover. */
export function cleared(run: Run, now: number): Run {
  if (countSpent(run, now) === 0) return run;
  const lapses: number[] = [];
  let live = 0;
  for (let at = 0; at < run.length; at += WORDS) {
    if ((run[at + 3] as number) > now) live++;
    else if (lapseOf(run, at, now) > 0) lapses.push(lapseOf(run, at, now));
  }
  const latest = Uint32Array.from(lapses).sort().subarray(-MAX_KEPT);
  const [oldest = FOREVER] = latest;
  let roomForOldest = latest.lastIndexOf(oldest) + 1;

  const kept = new Uint32Array((live + latest.length) * WORDS);
  let end = 0;
  for (let at = 0; at < run.length; at += WORDS) {
    const isLive = (run[at + 3] as number) > now;
    const lapse = isLive ? 0 : lapseOf(run, at, now);
    if (!isLive && (lapse < oldest || (lapse === oldest && roomForOldest-- <= 0))) continue;
    kept[end++] = run[at] as number;
    kept[end++] = run[at + 1] as number;
    kept[end++] = isLive ? (run[at + 2] as number) : lapse;
    kept[end++] = isLive ? (run[at + 3] as number) : KEPT;
  }
  return kept;
}
