import { type ErrorCode, JotgateError } from "../base/errors.ts";
import type { Check, Judged, Occasion } from "../verify/check.ts";
import { type Findings, hintFor } from "./hints.ts";

export interface CheckResult {
  name: string;
  ok: boolean;
  /** On a failure only. */
  code?: ErrorCode;
  detail?: string;
  expected?: unknown;
  actual?: unknown;
  hint?: string;
}

/** Checks beyond the issuer's, with the path parameters that each group sees. */
export interface FurtherChecks {
  checks: readonly Check[];
  params?: Occasion["params"];
}

/** Gathers what `Engine.verify` would stop at. */
export class Report {
  readonly checks: CheckResult[] = [];
  readonly findings: Findings;

  constructor(findings: Findings) {
    this.findings = findings;
  }

  add(about: Omit<CheckResult, "ok">, fault: JotgateError | undefined): void {
    const { name, expected, actual } = about;
    const result = { name, ok: !fault, code: fault?.code, detail: fault?.message, expected, actual };
    const complete = { ...result, hint: hintFor(result, this.findings) };
    const defined = Object.entries(complete).filter(([, value]) => value !== undefined);
    this.checks.push(Object.fromEntries(defined) as unknown as CheckResult);
  }

  run({ checks, params }: FurtherChecks, token: Judged): void {
    for (const check of checks) {
      const fault = check.fault(token, { now: this.findings.now, params });
      if (check.silentWhenMet && !fault) continue;
      this.add({ name: check.name, expected: check.expected, actual: check.actual(token) }, fault);
    }
  }

  async step<T>(about: Omit<CheckResult, "ok">, run: () => T | Promise<T>): Promise<T | undefined> {
    try {
      const value = await run();
      this.add(about, undefined);
      return value;
    } catch (error) {
      if (!(error instanceof JotgateError)) throw error;
      this.add(about, error);
      return undefined;
    }
  }
}
