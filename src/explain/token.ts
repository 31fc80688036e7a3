import type { Terms } from "../base/terms.ts";
import type { Background, SourceStatus } from "../keys/cache/source.ts";
import { jweHeader, type ParsedToken, parseToken } from "../token/parse.ts";
import { unwrapToken } from "../token/paste.ts";
import { checkHeader, pickAlgorithm, pickIssuer } from "../verify/admit.ts";
import { bearerCheck } from "../verify/binding.ts";
import type { Judged } from "../verify/check.ts";
import type { Engine } from "../verify/engine.ts";
import { type Issuer, keySourceFor } from "../verify/issuers.ts";
import { kidIn, type SignatureQuestion } from "../verify/signature.ts";
import type { Verified } from "../verify/token-cache.ts";
import { opaqueSource, sessionSource, signedSource, type TokenSource } from "../verify/token-source.ts";
import { secretEncodingHint } from "./hints.ts";
import { type CheckResult, type FurtherChecks, Report } from "./report.ts";
import { explainWrongKind } from "./wrong-kind.ts";

export interface Explanation {
  valid: boolean;
  /** In the order in which `verify` runs them, so the first failure is the one that it throws. */
  checks: CheckResult[];
  /** The entry's name. */
  issuer?: string;
  /** The key that verified the signature. `age` is the seconds since the provider gave it. */
  key?: Pick<SourceStatus, "source" | "url" | "age"> & { kid?: string; type: string };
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
  const hint =
    result.code === "signature_invalid" ? await secretEncodingHint(engine, question, report.findings.terms) : undefined;
  if (hint) result.hint = hint;
  return proof && { kid: proof.key.kid, type: proof.key.kind, source, url, age };
}

/** What the steps up to the claims have found. `source` is absent if the token is not known to be its issuer's. */
interface Origin extends Pick<Explanation, "key" | "issuer"> {
  judged: Judged & { issuer?: Issuer };
  source?: TokenSource;
}

async function explainSigned(
  engine: Engine,
  token: ParsedToken,
  report: Report,
  background: Background | undefined,
): Promise<Origin> {
  const { issuers } = engine;
  report.findings.token = token;
  await report.step({ name: "header" }, () => checkHeader(token));
  const trusted = issuers.all.map(({ spec }) => spec.issuer);
  const issuer = await report.step({ name: "iss", expected: trusted, actual: token.payload.iss }, () =>
    pickIssuer(token, issuers),
  );
  // With one entry there is no doubt which was meant, so its claim checks still help. Its keys are left alone.
  const judgedBy = issuer ?? (issuers.all.length === 1 ? issuers.all[0] : undefined);
  report.findings.issuer = judgedBy;
  const algorithm =
    issuer &&
    (await report.step({ name: "alg", expected: issuer.algorithms, actual: token.header.alg }, () =>
      pickAlgorithm(token, issuer, engine.acceptUnsigned),
    ));
  const key =
    issuer &&
    algorithm &&
    (await explainSignature(engine, { token, issuer, algorithm, now: engine.now(), background }, report));
  return {
    judged: { ...token, issuer: judgedBy },
    source: issuer && signedSource(token, key?.kid),
    issuer: issuer?.name,
    key,
  };
}

async function explainOrigin(
  engine: Engine,
  pasted: unknown,
  report: Report,
  background: Background | undefined,
): Promise<Origin | undefined> {
  const { opaque, decrypt } = engine.forms;
  const { findings } = report;
  const vouched = (judged: Verified | undefined, source: TokenSource): Origin | undefined => {
    Object.assign(findings, { token: judged, issuer: judged?.issuer });
    return judged && { judged, source, issuer: judged.issuer.name };
  };
  const form = await report.step({ name: "format" }, async () => {
    const text = unwrapToken(pasted);
    findings.text = text;
    if (opaque?.takes(text)) return { text };
    const header = decrypt && jweHeader(text);
    const isUnopened = ({ code }: { code: string }): boolean => code === "token_encrypted";
    if (header && opaque?.takesUnopened(text) && (await decrypt(text, header).then(() => false, isUnopened)))
      return { text };
    return header ? { text, header } : { text, token: parseToken(text) };
  });
  if (!form) return undefined;
  const { text, header, token } = form;
  if (token) return explainSigned(engine, token, report, background);
  if (!header)
    return vouched(
      await report.step({ name: "introspection" }, () => opaque?.introspect(text, background)),
      opaqueSource(text),
    );

  const { alg, enc, kid } = header;
  const opened = await report.step({ name: "decryption", actual: { alg, enc, ...(kid && { kid }) } }, () =>
    decrypt?.(text, header),
  );
  if (!opened) return undefined;
  if (opened.inner === undefined) return vouched(opened.session, sessionSource(opened.session));
  const inner = await report.step({ name: "inner format" }, () => parseToken(opened.inner));
  return inner && explainSigned(engine, inner, report, background);
}

/** Runs the steps and checks of `Engine.verify`, and goes on past a failure wherever the rest can still be judged. */
export async function explainToken(
  { engine, terms }: { engine: Engine; terms: Terms },
  pasted: unknown,
  { prove, further }: { prove?: (token: string, judged: Judged) => Promise<void>; further: readonly FurtherChecks[] },
  background: Background | undefined,
): Promise<Explanation> {
  const report = new Report({ now: engine.now() / 1000, issuers: engine.issuers.all, terms });
  const { checks, findings } = report;
  const origin = await explainOrigin(engine, pasted, report, background);
  if (!origin) {
    await explainWrongKind(report);
    return { valid: false, checks };
  }

  const { judged, source, issuer: name, key } = origin;
  const { issuer } = judged;
  const { revocation } = engine;
  findings.now = engine.now() / 1000;
  report.run({ checks: issuer ? [...issuer.timed, ...issuer.fixed] : [] }, judged);
  if (revocation && issuer && source) {
    await report.step({ name: "revocation" }, async () => {
      const standing = await revocation.standingOf({ ...judged, issuer }, source, engine.now());
      await revocation.prepare(background);
      standing.enforce(engine.now());
    });
  }
  if (prove) await report.step({ name: "dpop" }, () => prove(findings.text as string, judged));
  else report.run({ checks: [bearerCheck] }, judged);
  for (const group of further) report.run(group, judged);
  await explainWrongKind(report);
  return { valid: checks.every((check) => check.ok), checks, issuer: name, key };
}
