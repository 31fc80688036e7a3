import type { DecisionRecord } from "./record.ts";

type Attributes = Record<string, string | number | boolean | undefined>;

/** What we use of OpenTelemetry's `Tracer`. Spelled out, so that nobody needs that package for its types alone. */
export interface Tracer {
  startSpan(
    name: string,
    options: { kind: number; startTime: number; attributes: Attributes },
  ): { setStatus(status: { code: number }): unknown; end(): void };
}

const [INTERNAL, SERVER] = [0, 1];
const ERROR = 2;
const KNOWN_METHOD = /^(?:GET|HEAD|POST|PUT|DELETE|CONNECT|OPTIONS|TRACE|PATCH|QUERY)$/;

function claimAttributes(claims: DecisionRecord["claims"] = {}): Attributes {
  return Object.fromEntries(
    Object.entries(claims).map(([path, value]) => [
      `jotgate.claim.${path.replace(/^\./, "")}`,
      typeof value === "string" ? value : JSON.stringify(value),
    ]),
  );
}

/** Made once it is over, and dated back by `ms`. In an app, the request's own span is the app's to make. */
export function writeSpan(tracer: Tracer, record: DecisionRecord, ms: number, isServer: boolean): void {
  const { outcome, code, route } = record;
  const status = outcome === "would_refuse" ? undefined : record.status;
  const method = record.method && (KNOWN_METHOD.test(record.method) ? record.method : "_OTHER");
  const hasFailed = (status ?? 0) >= 500;
  const name = isServer ? [method === "_OTHER" ? "HTTP" : method, route].join(" ").trim() : "jotgate";
  const span = tracer.startSpan(name, {
    kind: isServer ? SERVER : INTERNAL,
    startTime: Date.now() - ms,
    attributes: {
      "http.request.method": method,
      "http.route": route,
      "http.response.status_code": status,
      "client.address": record.clientAddress,
      "error.type": hasFailed ? (code ?? String(status)) : undefined,
      "jotgate.outcome": outcome,
      "jotgate.code": code,
      "jotgate.issuer": record.issuer,
      "jotgate.tool": record.tool,
      "jotgate.request_id": record.requestId,
      ...claimAttributes(record.claims),
    },
  });
  if (hasFailed) span.setStatus({ code: ERROR });
  span.end();
}
