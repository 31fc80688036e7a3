import { isOpenEnded, OPEN_ENDED } from "./expiry.ts";
import type { Change } from "./log.ts";
import { type Ban, type Digest, find, LIFTED, type Run, runOf } from "./run.ts";
import { isOfLogouts, twinOf } from "./twin.ts";

/** A repeat keeps the later of each time, so that no revocation weakens another. */
function joined(a: Ban, b: Ban): Ban {
  const before = isOpenEnded(a) || isOpenEnded(b) ? OPEN_ENDED : Math.max(a.before, b.before);
  return { before, expiresAt: Math.max(a.expiresAt, b.expiresAt) };
}

/** The records that make these changes, when laid over `runs`. */
export function recordsFor(runs: readonly Run[], changes: readonly Change[], now: number): Run {
  const records = new Map<string, Ban & { digest: Digest }>();
  const lookUp = (digest: Digest): Ban | undefined => records.get(digest.join()) ?? find(runs, digest);
  const put = (digest: Digest, { before, expiresAt }: Ban): void =>
    void records.set(digest.join(), { digest, before, expiresAt });

  for (const change of changes) {
    const { digest, loggedOutAt } = change;
    const old = lookUp(digest);
    if (change.expiresAt === LIFTED && !old) continue;
    const repeated = change.expiresAt !== LIFTED && old && old.expiresAt > now ? old : undefined;
    const record = repeated ? joined(change, repeated) : change;
    put(digest, record);

    const twin = lookUp(twinOf(digest));
    const lastLogout = repeated ? isOfLogouts(repeated, twin) && twin.before : 0;
    if (loggedOutAt !== undefined && lastLogout !== false)
      put(twinOf(digest), { before: Math.max(loggedOutAt, lastLogout), expiresAt: record.expiresAt });
    else if (twin) put(twinOf(digest), { before: 0, expiresAt: LIFTED });
  }
  return runOf([...records.values()]);
}
