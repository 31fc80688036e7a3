import { jweHeader } from "../token/parse.ts";
import type { Report } from "./report.ts";

/** The right kind of token can fail these too. */
const OF_ANY_TOKEN = /^(?:exp|nbf|iat|maxAge|revocation|dpop)$/;

/** For a token of the wrong kind, one hint says what it is. The others go: each would tell how to let it in. */
export async function explainWrongKind({ checks, findings }: Report): Promise<void> {
  const failures = checks.filter(({ ok }) => !ok);
  const [first] = failures;
  const isOfItsKind = failures.some(
    ({ name, code }) => !OF_ANY_TOKEN.test(name) && code !== "claim_refused" && code !== "scope_missing",
  );
  const { text, token, issuers } = findings;
  if (!first || !isOfItsKind || text === undefined) return;
  const { recognise } = await import("../presets/other-tokens.ts");
  const [header, claims] = [token?.header ?? jweHeader(text) ?? {}, token?.payload ?? {}];
  const failed = failures.map(({ name }) => name);
  const hint = recognise(
    { text, header, claims, failed },
    issuers.map(({ spec }) => spec),
  );
  if (!hint) return;
  for (const check of checks) delete check.hint;
  first.hint = hint;
}
