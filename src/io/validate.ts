import * as v from "valibot";
import { type ErrorCode, JotgateError } from "../base/errors.ts";
import { mayBeSecret } from "../token/redact.ts";

type Issue = v.BaseIssue<unknown>;

export function placeOf(root: string, steps: readonly unknown[]): string {
  const spelled = steps.map((step) => {
    if (typeof step === "number") return `[${step}]`;
    const name = String(step);
    if (name.length > 64 || mayBeSecret(name)) return "[a long name]";
    return /^[\w$]+$/.test(name) ? `.${name}` : `[${JSON.stringify(name)}]`;
  });
  return `${root}${spelled.join("")}`;
}

/** Of a union's failures, the one that got past the outer type says the most. */
function describe(issue: Issue, above: readonly unknown[]): { steps: unknown[]; message: string } {
  const steps = [...above, ...(issue.path ?? []).map((item) => item.key)];
  const closest = issue.issues?.find((inner) => inner.path !== undefined || inner.kind === "validation");
  return closest ? describe(closest, steps) : { steps, message: issue.message };
}

/** valibot's own messages quote the value, which may be a secret, so none of them is used. */
function defaultMessage({ expected }: Issue): string {
  return `must be ${expected === "Array" ? "a list" : expected?.replace(/^(?=[a-z])/, "a ")}`;
}

function faultOf(issue: Issue, root: string): { place: string; problem: string } {
  const { steps, message } = describe(issue, []);
  const waivable = message === "is required" && steps[0] === "issuers" && steps.length === 3;
  const mend =
    waivable && /^(?:issuer|audience)$/.test(String(steps[2])) ? " (without a preset, false waives the check)" : "";
  return { place: placeOf(root, steps), problem: message + mend };
}

export function faultsIn(schema: v.GenericSchema, input: unknown, root: string): ReturnType<typeof faultOf>[] {
  return v.safeParse(schema, input, { message: defaultMessage }).issues?.map((issue) => faultOf(issue, root)) ?? [];
}

export function validate<Output>(
  schema: v.GenericSchema<unknown, Output>,
  input: unknown,
  root: string,
  code: ErrorCode,
): Output {
  const result = v.safeParse(schema, input, { abortEarly: true, message: defaultMessage });
  if (result.success) return result.output;
  const { place, problem } = faultOf(result.issues[0], root);
  throw new JotgateError(code, `${place}: ${problem}`);
}
