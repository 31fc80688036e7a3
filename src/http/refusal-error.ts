import { JotgateError } from "../base/errors.ts";
import type { Refused } from "../gate/decision.ts";
import { answerOf, toResponse } from "./problem.ts";

/** What a middleware throws under `refusals: "throw"`. Each framework's default handler knows these members. */
export interface Refusal extends JotgateError {
  /** To send with whatever body you write: the challenge, CORS and the like. */
  headers: Record<string, string>;
  /** The answer that jotgate would have sent. */
  getResponse(): Response;
}

/** Undefined for a redirect or a page of sign-in, which is no error to show. A new error, as requests may share the gate's. */
export function toRefusal(refused: Refused): Refusal | undefined {
  if (refused.login || refused.page) return undefined;
  const [{ code, message, status }, answer] = [refused.error, answerOf(refused)];
  const headers = Object.fromEntries(answer.headers.filter(([name]) => name !== "content-type"));
  return Object.assign(new JotgateError(code, message, status), { headers, getResponse: () => toResponse(answer) });
}
