import { labelsOf } from "./counters.ts";
import type { Verdict } from "./record.ts";
import { isGauge, type Metrics, type Sample, seriesOf } from "./samples.ts";

export type WritePoint = (point: { labels: Record<string, string>; values: Record<string, number> }) => void;

const HEALTH_EVERY_MS = 60_000;

/** For a platform whose instances come and go unseen, and have no timers. Each count is written as it happens. */
export class PushedMetrics implements Metrics {
  readonly #write: WritePoint;
  readonly #health: () => Sample[];
  readonly #now: () => number;
  readonly #written = new Map<string, number>();
  #healthAt = Number.NEGATIVE_INFINITY;

  constructor(write: WritePoint, health: () => Sample[], now: () => number) {
    this.#write = write;
    this.#health = health;
    this.#now = now;
  }

  count(verdict: Verdict): void {
    const values = { jotgate_decisions_total: 1, jotgate_decision_seconds: verdict.ms / 1000 };
    this.#write({ labels: labelsOf(verdict), values });
    // Only a token makes an instance catch up, so at any other request an idle one would look as if it were failing.
    const hasCaughtUp = verdict.verified !== undefined || verdict.error?.status === 503;
    if (hasCaughtUp && Math.abs(this.#now() - this.#healthAt) >= HEALTH_EVERY_MS) this.writeHealth();
  }

  countProblem(event: string): void {
    this.#write({ labels: { event }, values: { jotgate_problems_total: 1 } });
  }

  /** Of a count, what it has gained since it was last written. */
  writeHealth(): void {
    this.#healthAt = this.#now();
    for (const sample of this.#health()) {
      const value = isGauge(sample) ? sample.value : sample.value - (this.#written.get(seriesOf(sample)) ?? 0);
      this.#written.set(seriesOf(sample), sample.value);
      if (isGauge(sample) || value > 0) this.#write({ labels: sample.labels, values: { [sample.name]: value } });
    }
  }
}
