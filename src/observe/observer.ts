import type { JotgateError } from "../base/errors.ts";
import { isPending } from "../base/soon.ts";
import type { Settings } from "../config/schema.ts";
import type { Warn } from "../config/warnings.ts";
import type { Decision } from "../gate/decision.ts";
import { type HeaderPairs, REQUEST_ID } from "../gate/request.ts";
import type { Hearing, Step } from "../gate/step.ts";
import type { Log } from "../io/log.ts";
import type { LogLimit } from "../io/log-limit.ts";
import { type DecisionRecord, Describer, type Observed, type OwnHeaders, type Verdict } from "./record.ts";
import type { Metrics } from "./samples.ts";
import { type Tracer, writeSpan } from "./span.ts";

export interface ObserverParts {
  settings: Settings["log"];
  logLimit: LogLimit;
  /** Outside the flood limit. */
  log: Log;
  warn: Warn;
  ownHeaders?: OwnHeaders;
  metrics?: Metrics;
  onDecision?: (record: DecisionRecord) => unknown;
  tracer?: Tracer;
}

/** How a proxied request ended: by the origin's answer, or by ours. */
type Ending = Pick<DecisionRecord, "status" | "code"> & { originStatus?: number };

/** A request's way from its arrival to its line in the log. */
interface Trail {
  startedAt: number;
  /** Set where the front is the server itself, and may still refuse what the gate allows. */
  isHeld: boolean;
  stage: "open" | "counted" | "ended";
  verdict: Verdict | undefined;
  id: string | undefined;
}

const THREW = "It threw, so it has missed a decision. No answer was changed.";

function verdictOf({ waived, verified }: Hearing, decision: Decision, ms: number): Verdict {
  if (decision.outcome === "answer") return { outcome: verified ? "allow" : "anonymous", verified, ms };
  const { route, tool } = decision;
  if (decision.outcome === "refuse") return { outcome: "refuse", error: decision.error, verified, route, tool, ms };
  if (waived?.isReported) return { outcome: "would_refuse", error: waived.error, verified, route, tool, ms };
  const outcome = decision.verified ? "allow" : "anonymous";
  return { outcome, error: waived?.error, verified: decision.verified, route, tool, ms };
}

/** Makes one record of each decision, for the log, the metrics, the span and `onDecision`. Nothing here throws. */
export class Observer {
  /** Whether anything waits for how a proxied request ends. */
  readonly awaitsEnd: boolean;
  /** Whether anything wants to hear of requests that pass. */
  readonly isListening: boolean;
  readonly #parts: ObserverParts;
  readonly #logsRequests: boolean;
  readonly #describer: Describer;

  constructor(parts: ObserverParts) {
    this.#parts = parts;
    this.#logsRequests = parts.settings?.requests === true;
    this.#describer = new Describer(parts.settings?.claims, parts.ownHeaders);
    this.awaitsEnd = this.#logsRequests || parts.tracer !== undefined;
    this.isListening = this.awaitsEnd || parts.metrics !== undefined || parts.onDecision !== undefined;
  }

  readonly step: Step = {
    onRequest: ({ request }) => {
      this.#parts.logLimit.flushIfDue();
      request.trail ??= this.#newTrail(false);
      return undefined;
    },
    onDecision: (hearing, decision) => {
      const { request } = hearing;
      const trail = request.trail as Trail;
      const isTimed = this.isListening || decision.outcome === "refuse" || hearing.waived;
      const verdict = verdictOf(hearing, decision, isTimed ? this.#since(trail) : 0);
      trail.verdict = verdict;
      if (this.#logsRequests) this.#addId(request, decision);
      if (verdict.error && verdict.outcome !== "anonymous") this.#logRefusal(request, verdict);
      if (!trail.isHeld || decision.outcome !== "allow") this.end(request);
    },
  };

  /** For a front that goes on to call `pass`, `end` or `refuse`. */
  hold(request: Observed): void {
    request.trail = this.#newTrail(true);
  }

  /** For a token that was judged with no gate, by `verify()` or /verify. */
  judged(request: Observed, finding: Pick<Verdict, "verified" | "error">): void {
    const trail = request.trail as Trail;
    trail.verdict = { ...finding, outcome: finding.error ? "refuse" : "allow", ms: this.#since(trail) };
  }

  /** The decision stands. It is counted now, because an origin may take for ever to answer. */
  pass(request: Observed): void {
    const trail = request.trail as Trail | undefined;
    if (!trail?.verdict || trail.stage !== "open") return;
    trail.stage = "counted";
    const { verdict } = trail;
    const { metrics, onDecision, warn } = this.#parts;
    if (metrics) this.#safely("config.metrics", () => metrics.count(verdict));
    if (!onDecision) return;
    this.#safely("options.onDecision", () => {
      const result = onDecision(this.#recordOf(request, verdict));
      if (!isPending(result)) return;
      const work = Promise.resolve(result).catch(() => warn("options.onDecision", THREW));
      request.background?.()?.(work);
    });
  }

  end(request: Observed, ending?: Ending): void {
    this.pass(request);
    const trail = request.trail as Trail | undefined;
    if (!trail?.verdict || trail.stage === "ended") return;
    trail.stage = "ended";
    if (!this.awaitsEnd) return;
    const { log, tracer } = this.#parts;
    const record = { ...this.#recordOf(request, trail.verdict), ...ending };
    if (this.#logsRequests) log({ level: "info", event: "request", ...record });
    const isServer = trail.isHeld && request.method !== undefined;
    if (tracer) this.#safely("options.tracer", () => writeSpan(tracer, record, this.#since(trail), isServer));
  }

  /** For a refusal that is not the gate's: before its decision, in place of it, or after it. */
  refuse(request: Observed, error: JotgateError, outcome: "refuse" | "would_refuse" = "refuse"): void {
    const trail = request.trail as Trail | undefined;
    const verdict = { ...trail?.verdict, outcome, error, ms: trail ? this.#since(trail) : 0 };
    if (trail?.stage === "open") trail.verdict = verdict;
    if (trail?.stage === "counted") this.countProblem("origin_failed");
    this.#logRefusal(request, verdict);
    this.end(request, { status: error.status, code: error.code });
  }

  countProblem(event: string): void {
    this.#safely("config.metrics", () => this.#parts.metrics?.countProblem(event));
  }

  /** What an answer to this request gains. */
  answerHeaders(request: Observed): HeaderPairs {
    return this.#logsRequests && request.trail ? [[REQUEST_ID, this.#idOf(request)]] : [];
  }

  #newTrail(isHeld: boolean): Trail {
    return { startedAt: this.#clock(), isHeld, stage: "open", verdict: undefined, id: undefined };
  }

  /** The fine clock takes Node a moment to load, and a refusal's line alone is not worth that. */
  #clock(): number {
    return this.isListening ? performance.now() : Date.now();
  }

  #since({ startedAt }: Trail): number {
    return Math.max(0, this.#clock() - startedAt);
  }

  #idOf(request: Observed): string {
    const trail = request.trail as Trail | undefined;
    const id = trail?.id ?? this.#describer.idOf(request);
    if (trail) trail.id = id;
    return id;
  }

  #addId(request: Observed, decision: Decision): void {
    const headers = this.answerHeaders(request);
    if (decision.outcome === "allow") decision.identity.push(...headers);
    else if (decision.outcome === "refuse") decision.headers.push(...headers);
    else decision.answer = { ...decision.answer, headers: [...decision.answer.headers, ...headers] };
  }

  #recordOf(request: Observed, verdict: Verdict): DecisionRecord {
    return this.#describer.recordOf(request, verdict, request.method === undefined ? undefined : this.#idOf(request));
  }

  #logRefusal(request: Observed, verdict: Verdict): void {
    const { code, status, message: detail } = verdict.error as JotgateError;
    const event = verdict.outcome === "refuse" ? "refused" : "would_refuse";
    const level = status >= 500 ? "error" : "warn";
    this.#parts.logLimit.write(`${event}:${code}`, () => ({
      level,
      event,
      detail,
      ...this.#recordOf(request, verdict),
    }));
  }

  #safely(place: string, work: () => void): void {
    try {
      work();
    } catch {
      this.#parts.warn(place, THREW);
    }
  }
}
