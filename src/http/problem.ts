import type { JotgateError } from "../base/errors.ts";
import { faultsIn } from "../base/faults.ts";
import { say } from "../base/terms.ts";
import type { Core } from "../core/core.ts";
import { challengeFor } from "../gate/answers/challenge.ts";
import type { Allowed, Answer, Decision, Refused } from "../gate/decision.ts";
import type { GateRequest, HeaderPairs } from "../gate/request.ts";

const TITLES: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  413: "Content Too Large",
  422: "Unprocessable Content",
  429: "Too Many Requests",
  500: "Internal Server Error",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
};

const PROBLEM_TYPE: HeaderPairs[0] = ["content-type", "application/problem+json"];

/** For a request whose fields are at fault, so that a client need not read their names out of `detail`. */
function fieldFaults(error: JotgateError): object[] | undefined {
  const placed = error.code === "request_invalid" ? faultsIn(error).filter(({ place }) => place) : [];
  return placed.length > 0 ? placed.map(({ place, problem }) => ({ place, problem: say(problem) })) : undefined;
}

/** The one place where an error becomes an answer (RFC 9457), or with `login` a redirect. */
export function problemOf(
  error: JotgateError,
  { login, page, challenge, headers: more = [] }: Partial<Refused> = {},
): Answer {
  const { status, code, message: detail } = error;
  if (login)
    return {
      status: 302,
      headers: [["location", login], ["cache-control", "no-store"], ["x-jotgate-error", code], ...more],
    };
  const headers: HeaderPairs = [
    ...(page?.headers ?? [PROBLEM_TYPE]),
    ["cache-control", "no-store"],
    ["x-content-type-options", "nosniff"],
    // For gateways that drop the body, and for AWS fronts that rename WWW-Authenticate.
    ["x-jotgate-error", code],
  ];
  if (status === 401 || status === 403) headers.push(["www-authenticate", challenge ?? challengeFor(error)]);
  if (status === 503) headers.push(["retry-after", "5"]);
  if ("retryAfter" in error) headers.push(["retry-after", String(error.retryAfter)]);
  headers.push(...more);
  return {
    status,
    headers,
    body:
      page?.body ??
      JSON.stringify({
        type: "about:blank",
        title: TITLES[status],
        status,
        code,
        detail,
        faults: fieldFaults(error),
      }),
  };
}

/** Both workerd and Node take an object faster than a list, and only Set-Cookie occurs twice in our own answers. */
export function toResponse({ status, headers, body }: Answer): Response {
  const byName = Object.fromEntries(headers);
  return new Response(body, { status, headers: "set-cookie" in byName ? headers : byName });
}

export function problemResponse(error: JotgateError, headers?: HeaderPairs): Response {
  return toResponse(problemOf(error, { headers }));
}

/** Our answer to a request that the gate did not let through. */
export function answerOf(decision: Exclude<Decision, Allowed>): Answer {
  return decision.outcome === "answer" ? decision.answer : problemOf(decision.error, decision);
}

/** Logs and answers a refusal that is not the gate's. A 404 says nothing of the caller, and is not logged. */
export function refusalOf(
  { observer, cors }: Core,
  request: GateRequest,
  error: JotgateError,
  more: HeaderPairs = [],
): Answer {
  if (error.status !== 404) observer.refuse(request, error);
  return problemOf(error, {
    headers: [...more, ...(cors?.headers(request) ?? []), ...observer.answerHeaders(request)],
  });
}
