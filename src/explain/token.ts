import { type ErrorCode, JotgateError } from "../base/errors.ts";
import type { Background, SourceStatus } from "../keys/cache/source.ts";
import { type ParsedToken, parseToken } from "../token/parse.ts";
import { unwrapToken } from "../token/paste.ts";
import { checkHeader, pickAlgorithm, pickIssuer } from "../verify/admit.ts";
import type { Check, Judged, Occasion } from "../verify/check.ts";
import { type Engine, sourceOf } from "../verify/engine.ts";
import { keySourceFor } from "../verify/issuers.ts";
import { kidIn, type SignatureQuestion } from "../verify/signature.ts";
import { type Findings, hintFor, secretEncodingHint } from "./hints.ts";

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

export interface Explanation {
  valid: boolean;
  /** In the order in which `verify` runs them, so the first failure is the one that it throws. */
  checks: CheckResult[];
  /** The entry's name. */
  issuer?: string;
  /** The key that verified the signature. `age` is the seconds since the provider gave it. */
  key?: Pick<SourceStatus, "source" | "url" | "age"> & { kid?: string; type: string };
}

/** Gathers what `Engine.verify` would stop at. */
class Report {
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

async function explainSignature(
  engine: Engine,
  question: SignatureQuestion,
  report: Report,
): Promise<Explanation["key"]> {
  const { token, issuer } = question;
  const kid = kidIn(token);
  const proof = await report.step({ name: "signature", actual: kid && { kid } }, () => engine.judgeSignature(question));
  const { source, url, age, kids } = await keySourceFor(issuer, token).status(kid);
  const result = report.checks.at(-1) as CheckResult;
  if (result.code === "key_not_found") result.expected = { kids };
  const hint = result.code === "signature_invalid" ? await secretEncodingHint(engine, question) : undefined;
  if (hint) result.hint = hint;
  return proof && { kid: proof.key.kid, type: proof.key.kind, source, url, age };
}

/** Checks beyond the issuer's, with the path parameters that each group sees. */
export interface FurtherChecks {
  checks: readonly Check[];
  params?: Occasion["params"];
}

/** Runs the steps and checks of `Engine.verify`, and goes on past a failure wherever the rest can still be judged. */
export async function explainToken(
  engine: Engine,
  pasted: unknown,
  further: readonly FurtherChecks[],
  background: Background | undefined,
): Promise<Explanation> {
  const { issuers } = engine;
  const report = new Report({ now: engine.now() / 1000, issuers: issuers.all });
  const { checks, findings } = report;
  const token = await report.step({ name: "format" }, (): ParsedToken => {
    findings.text = unwrapToken(pasted);
    return parseToken(findings.text);
  });
  if (!token) return { valid: false, checks };
  findings.token = token;

  await report.step({ name: "header" }, () => checkHeader(token));
  const trusted = issuers.all.map(({ spec }) => spec.issuer);
  const issuer = await report.step({ name: "iss", expected: trusted, actual: token.payload.iss }, () =>
    pickIssuer(token, issuers),
  );
  // With one entry there is no doubt which was meant, so its claim checks still help. Its keys are left alone.
  const judgedBy = issuer ?? (issuers.all.length === 1 ? issuers.all[0] : undefined);
  findings.issuer = judgedBy;
  const algorithm =
    issuer &&
    (await report.step({ name: "alg", expected: issuer.algorithms, actual: token.header.alg }, () =>
      pickAlgorithm(token, issuer, engine.acceptUnsigned),
    ));
  const key =
    issuer &&
    algorithm &&
    (await explainSignature(engine, { token, issuer, algorithm, now: engine.now(), background }, report));

  findings.now = engine.now() / 1000;
  const ownChecks = judgedBy ? [...judgedBy.timed, ...judgedBy.fixed] : [];
  const judged = { ...token, issuer: judgedBy };
  report.run({ checks: ownChecks }, judged);
  const { revocation } = engine;
  if (revocation && issuer) {
    await report.step({ name: "revocation" }, async () => {
      const standing = await revocation.standingOf({ ...token, issuer }, sourceOf(token, key?.kid), engine.now());
      await revocation.prepare(background);
      standing.enforce(engine.now());
    });
  }
  for (const group of further) report.run(group, judged);
  return { valid: checks.every((check) => check.ok), checks, issuer: issuer?.name, key };
}
