/** 64 bits of a SHA-256, which stand for an issuer, a kind and a value. */
export type Digest = readonly [high: number, low: number];

/** Refuses the tokens issued up to `before`, until `expiresAt`. Both are seconds since 1970. */
export interface Ban {
  before: number;
  expiresAt: number;
}

/** Records of four words (digest, before, expiresAt), sorted by digest. It is searched as stored, with no parsing. */
export type Run = Uint32Array<ArrayBuffer>;

export const WORDS = 4;
export const FOREVER = 0xffff_ffff;
/** The `expiresAt` of a record that only hides an older one. */
export const LIFTED = 0;
export const EMPTY_RUN: Run = /* @__PURE__ */ new Uint32Array(0);

export function sizeOf(run: Run): number {
  return run.length / WORDS;
}

export function runOf(records: readonly (Ban & { digest: Digest })[]): Run {
  const sorted = records.toSorted((a, b) => a.digest[0] - b.digest[0] || a.digest[1] - b.digest[1]);
  return Uint32Array.from(sorted.flatMap(({ digest, before, expiresAt }) => [...digest, before, expiresAt]));
}

function findIn(run: Run, high: number, low: number): Ban | undefined {
  let from = 0;
  let to = sizeOf(run);
  while (from < to) {
    const middle = (from + to) >>> 1;
    const at = middle * WORDS;
    const found = run[at] as number;
    if (found === high && run[at + 1] === low)
      return { before: run[at + 2] as number, expiresAt: run[at + 3] as number };
    if (found < high || (found === high && (run[at + 1] as number) < low)) from = middle + 1;
    else to = middle;
  }
  return undefined;
}

/** The newest record with this digest. `runs` are oldest first, here and below. */
export function find(runs: readonly Run[], [high, low]: Digest): Ban | undefined {
  for (let at = runs.length - 1; at >= 0; at--) {
    const ban = findIn(runs[at] as Run, high, low);
    if (ban) return ban;
  }
  return undefined;
}

function mergeTwo(older: Run, newer: Run): Run {
  if (newer.length === 0) return older;
  const merged = new Uint32Array(older.length + newer.length);
  let [left, right, end] = [0, 0, 0];
  while (left < older.length && right < newer.length) {
    const order =
      (older[left] as number) - (newer[right] as number) || (older[left + 1] as number) - (newer[right + 1] as number);
    const source = order < 0 ? older : newer;
    const start = order < 0 ? left : right;
    for (let word = 0; word < WORDS; word++) merged[end++] = source[start + word] as number;
    if (order <= 0) left += WORDS;
    if (order >= 0) right += WORDS;
  }
  const rest = left < older.length ? older.subarray(left) : newer.subarray(right);
  merged.set(rest, end);
  return merged.subarray(0, end + rest.length);
}

/** One run with the newest record of each digest. */
export function merge(runs: readonly Run[]): Run {
  return runs.reduceRight((newer, older) => mergeTwo(older, newer), EMPTY_RUN);
}
