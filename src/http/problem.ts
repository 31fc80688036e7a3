import type { JotgateError } from "../base/errors.ts";
import type { Allowed, Decision, Gate } from "../gate/gate.ts";
import type { GateRequest, HeaderPairs } from "../gate/request.ts";

const TITLES: Record<number, string> = {
  400: "Bad Request",
  401: "Unauthorized",
  403: "Forbidden",
  404: "Not Found",
  405: "Method Not Allowed",
  413: "Content Too Large",
  422: "Unprocessable Content",
  500: "Internal Server Error",
  502: "Bad Gateway",
  503: "Service Unavailable",
  504: "Gateway Timeout",
};

/** RFC 6750 3.1: a request that brought no token is told of no error. */
function challenge({ status, code }: JotgateError): string {
  if (code === "token_missing") return 'Bearer realm="jotgate"';
  const error = status === 403 ? "insufficient_scope" : "invalid_token";
  return `Bearer realm="jotgate", error="${error}", error_description="${code}"`;
}

export interface Answer {
  status: number;
  headers: HeaderPairs;
  body?: string;
}

/** The one place where an error becomes an answer (RFC 9457), or with `login` a redirect. */
export function problemOf(error: JotgateError, login?: string): Answer {
  const { status, code, message: detail } = error;
  if (login)
    return {
      status: 302,
      headers: [
        ["location", login],
        ["cache-control", "no-store"],
        ["x-jotgate-error", code],
      ],
    };
  const headers: HeaderPairs = [
    ["content-type", "application/problem+json"],
    ["cache-control", "no-store"],
    ["x-content-type-options", "nosniff"],
    // For gateways that drop the body, and for AWS fronts that rename WWW-Authenticate.
    ["x-jotgate-error", code],
  ];
  if (status === 401 || status === 403) headers.push(["www-authenticate", challenge(error)]);
  if (status === 503) headers.push(["retry-after", "5"]);
  return {
    status,
    headers,
    body: JSON.stringify({ type: "about:blank", title: TITLES[status], status, code, detail }),
  };
}

export function problemResponse(error: JotgateError, moreHeaders: HeaderPairs = []): Response {
  const { status, headers, body } = problemOf(error);
  return new Response(body, { status, headers: [...headers, ...moreHeaders] });
}

/** Our answer to a request that the gate did not let through. */
export function answerOf(gate: Gate, request: GateRequest, decision: Exclude<Decision, Allowed>): Answer {
  const answer =
    decision.outcome === "refuse" ? problemOf(decision.error, decision.login) : { status: 204, headers: [] };
  return gate.cors ? { ...answer, headers: [...answer.headers, ...gate.cors.headers(request)] } : answer;
}
