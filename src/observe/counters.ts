import { routeLabel, type Verdict } from "./record.ts";
import { type Metrics, PROBLEMS, type Sample } from "./samples.ts";

/** From a repeated token to a wait for keys. */
const BUCKETS = [0.0001, 0.00025, 0.001, 0.005, 0.025, 0.1, 0.5, 2.5, Number.POSITIVE_INFINITY];

export function labelsOf({ outcome, error, verified, route }: Verdict): Record<string, string> {
  return { outcome, code: error?.code ?? "", issuer: verified?.issuer.name ?? "", route: routeLabel(route) ?? "" };
}

type Tree<Leaf> = Map<string | undefined, Leaf>;

function branch<Leaf>(tree: Tree<Tree<Leaf>>, name: string | undefined): Tree<Leaf> {
  let found = tree.get(name);
  if (!found) {
    found = new Map();
    tree.set(name, found);
  }
  return found;
}

/** Counts in memory, for Prometheus to fetch. It belongs to the process, and outlasts a reload. */
export class Counters implements Metrics {
  /** A map for each label, because to join them into one key would cost more than the decision did. */
  readonly #tree: Tree<Tree<Tree<Tree<Tree<Sample>>>>> = new Map();
  readonly #decisions: Sample[] = [];
  readonly #buckets = BUCKETS.map(() => 0);
  readonly #problems = new Map(PROBLEMS.map((event) => [event, 0]));
  #seconds = 0;

  count(verdict: Verdict): void {
    const { outcome, error, verified, route } = verdict;
    const ofCode = branch(branch(this.#tree, outcome), error?.code);
    const byPath = branch(branch(ofCode, verified?.issuer.name), route?.host);
    let sample = byPath.get(route?.path);
    if (!sample) {
      sample = { name: "jotgate_decisions_total", labels: labelsOf(verdict), value: 0 };
      byPath.set(route?.path, sample);
      this.#decisions.push(sample);
    }
    sample.value++;
    const seconds = verdict.ms / 1000;
    this.#seconds += seconds;
    const at = BUCKETS.findIndex((limit) => seconds <= limit);
    this.#buckets[at] = (this.#buckets[at] ?? 0) + 1;
  }

  countProblem(event: string): void {
    this.#problems.set(event, (this.#problems.get(event) ?? 0) + 1);
  }

  samples(): Sample[] {
    let count = 0;
    const buckets = BUCKETS.map((limit, at) => {
      count += this.#buckets[at] ?? 0;
      const le = Number.isFinite(limit) ? String(limit) : "+Inf";
      return { name: "jotgate_decision_seconds_bucket", labels: { le }, value: count };
    });
    return [
      ...this.#decisions,
      ...buckets,
      { name: "jotgate_decision_seconds_sum", labels: {}, value: this.#seconds },
      { name: "jotgate_decision_seconds_count", labels: {}, value: count },
      ...[...this.#problems].map(([event, value]) => ({ name: "jotgate_problems_total", labels: { event }, value })),
    ];
  }
}
