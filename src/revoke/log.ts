import type { Patience } from "../io/retry.ts";
import type { Ban, Digest, Run } from "./run.ts";

/** An entry as people see it. Times are seconds since 1970. */
export interface ShownEntry {
  issuer: string;
  jti?: string;
  sid?: string;
  sub?: string;
  kid?: string;
  before?: number;
  /** Absent if it never expires. */
  expiresAt?: number;
  revokedAt: number;
}

/** One of the newest entries. */
export interface Listed {
  digest: Digest;
  shown: ShownEntry;
  /** The `iss` that its digest was made with, if `shown` has a name in its place. */
  iss?: string | false;
}

export interface Change extends Ban, Partial<Omit<Listed, "digest">> {
  digest: Digest;
  /** The time of the logout that this comes from, where the record needs a twin. */
  loggedOutAt?: number;
  /** The seconds of a token's life, leeway included, for which `expiresAt` was worked out. */
  reach?: number;
}

/** A stored run. It never changes, so whoever holds its records need not read it again. */
export interface RunName {
  id: string;
  size: number;
  /** How it was merged, so that whoever holds most of its records can make it and need not read it. */
  made?: { of: string[]; at: number; clearedUpTo?: number };
}

/** The one record that changes. Each change replaces it, on the condition that its position is still the same. */
export interface Head {
  position: number;
  /** Oldest first. */
  runs: RunName[];
  /** The records that are newer than every run. */
  recent: Run;
  /** Runs that were merged into another. They stay while readers may want them, and then a tidying removes them. */
  retired: RunName[];
  newest: Listed[];
  /** Drawn at the first write, to tell a log that has begun again. A write by 7b94620 drops this, and the next. */
  born?: string;
  /** The shortest `reach` that may still matter, and when it was last used. */
  shortest?: { reach: number; at: number };
}

/** The whole log at one position. */
export interface LogState {
  head: Head;
  /** The records of `head.runs`, in their order. */
  runs: Run[];
}

/** Where revocations are kept, in one order for all instances. Times are seconds. A call that fails may still take effect. */
export interface RevocationLog {
  /** Set where no other instance sees it. */
  readonly isLocal?: boolean;
  /** Takes a listener for what is wrong with the store's own settings. */
  warnTo?(warn: (detail: string) => void): void;
  /** Holds every change that was acknowledged before the call. */
  read(patience?: Patience): Promise<LogState>;
  /** Resolves once all the changes are durable. None is made without the others. */
  append(changes: readonly Change[], now: number, signal?: AbortSignal): Promise<LogState>;
  /** Merges runs and clears what has expired. It changes no verdict. */
  tidy(now: number, signal?: AbortSignal): Promise<void>;
}

export function allRuns({ head, runs }: LogState): Run[] {
  return [...runs, head.recent];
}
