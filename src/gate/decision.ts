import { JotgateError } from "../base/errors.ts";
import type { CredentialsConfig } from "../config/proxy-schema.ts";
import type { Verified } from "../verify/token-cache.ts";
import type { GateRequest, HeaderPairs } from "./request.ts";
import type { Rule } from "./routes/pattern.ts";

export interface Answer {
  status: number;
  headers: HeaderPairs;
  body?: string;
}

/** Where the proxy sends a route's requests, and how: the route's own settings over those of `proxy`. */
export interface Origin {
  /** As the config has it. */
  address: string;
  /** Of `proxy`, or of the route's. */
  place: string;
  /** Empty for none. */
  stripPrefix: string;
  timeout: number;
  /** In place of `timeout`, where the platform can wait that long. */
  longTimeout?: number;
  preserveHost: boolean;
  /** With lower-case names. */
  headers: HeaderPairs;
  credentials: CredentialsConfig | undefined;
  /** Equal for two that differ in nothing but how long they wait. */
  identity: string;
}

/** Rewrites a body as it passes. Each call gives the text to send on, which may be none. */
export interface BodyFilter {
  push(chunk: Uint8Array): string;
  end(): string;
}

export interface AnswerEdit {
  /** Every copy of these goes, and then `add` is appended. Names are in lower case. */
  remove: string[];
  add: HeaderPairs;
  filter?: BodyFilter;
}

/** Says, by its status and headers, what to change in the app's answer. On Node it gives no promise. */
export type AnswerEditor = (
  status: number,
  header: GateRequest["header"],
) => AnswerEdit | undefined | Promise<AnswerEdit>;

/** What the gate found out about a request, so that no front has to again. */
interface Findings {
  /** The route of the path as it was written. Absent where none matched. */
  route?: Rule["route"];
  /** The MCP tool that it calls. */
  tool?: string;
}

export interface Allowed extends Findings {
  outcome: "allow";
  verified?: Verified;
  /** As it came. Absent for a session. */
  token?: string;
  /** Headers for the app, in place of the client's of those names. */
  identity: HeaderPairs;
  /** Only for a request with `editsAnswers`. */
  editors?: AnswerEditor[];
  /** Where the proxy sends it. Absent where every route has the same. */
  origin?: Origin;
}

export interface Refused extends Findings {
  outcome: "refuse";
  error: JotgateError;
  /** For the answer, beside those that every refusal has. */
  headers: HeaderPairs;
  challenge?: string;
  /** Where a front that can redirect sends the caller instead. */
  login?: string;
  /** For a person to read, in place of the problem document. */
  page?: Pick<Answer, "headers" | "body">;
}

/** The request is one that we answer ourselves, such as a preflight. */
export interface Answered {
  outcome: "answer";
  answer: Answer;
}

export type Decision = Allowed | Refused | Answered;

/** For a front that cannot answer, and sets `passesPreflights`. A 2xx of ours would let the request in. */
export function requireRefusal(decision: Refused | Answered): Refused {
  if (decision.outcome === "refuse") return decision;
  throw new JotgateError("internal_error", "The gate gave an answer to a front that cannot send one.");
}
