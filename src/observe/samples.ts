import type { Engine } from "../verify/engine.ts";
import type { Verdict } from "./record.ts";

/** No label's value comes from a request. */
export interface Sample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

export interface Metrics {
  count(verdict: Verdict): void;
  /** `event` is one of PROBLEMS. */
  countProblem(event: string): void;
}

/** The events that are counted, because they may call for an operator. */
export const PROBLEMS: readonly string[] = [
  "origin_failed",
  "store_failed",
  "introspection_failed",
  "credentials_failed",
  "renewal_failed",
  "revocations_failed",
  "revocations_stale",
  "revocations_lost",
  "reload_failed",
  "process_replaced",
];

export function isGauge({ name }: Sample): boolean {
  return !/_(?:total|bucket|sum|count)$/.test(name);
}

export function seriesOf({ name, labels }: Sample): string {
  return JSON.stringify([name, labels]);
}

/** Of several processes, or several issuers under one name: counts are added, and of ages the largest stands. */
export function combined(samples: readonly Sample[]): Sample[] {
  const series = new Map<string, Sample>();
  for (const sample of samples) {
    const { value } = series.get(seriesOf(sample)) ?? { value: 0 };
    series.set(seriesOf(sample), {
      ...sample,
      value: isGauge(sample) ? Math.max(value, sample.value) : value + sample.value,
    });
  }
  return [...series.values()];
}

/** How this instance's keys and revocation list stand. A list that was never read is as old as `startedAt`. */
export function healthSamples({ issuers, revocation, now }: Engine, startedAt: number): Sample[] {
  const secondsSince = (time: number): number => Math.max(0, now() - time) / 1000;
  // The projects of one entry may share a name and their keys.
  const distinct = issuers.all.filter(
    ({ name, keys }, at, all) => all.findIndex((other) => other.name === name && other.keys === keys) === at,
  );
  const ofKeys = distinct.flatMap(({ name: issuer, keys }): Sample[] => {
    const health = keys.health?.();
    if (!health) return [];
    const { fetchedAt, expiresAt, refreshes } = health;
    const name = "jotgate_key_refreshes_total";
    const counts = Object.entries(refreshes).map(([result, value]) => ({ name, labels: { issuer, result }, value }));
    if (fetchedAt === undefined || expiresAt === undefined) return counts;
    return [
      ...counts,
      { name: "jotgate_key_age_seconds", labels: { issuer }, value: secondsSince(fetchedAt) },
      { name: "jotgate_key_overdue_seconds", labels: { issuer }, value: secondsSince(expiresAt) },
    ];
  });
  const lag = revocation && secondsSince(revocation.syncedAt ?? startedAt);
  return combined(
    lag === undefined ? ofKeys : [...ofKeys, { name: "jotgate_revocation_lag_seconds", labels: {}, value: lag }],
  );
}
