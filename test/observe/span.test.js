import { context, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { InMemorySpanExporter, NodeTracerProvider, SimpleSpanProcessor } from "@opentelemetry/sdk-trace-node";
import { createGate } from "jotgate";
import { createHandler } from "jotgate/lambda";
import { expect, onTestFinished, test } from "vitest";
import { HTTP_FRONTS } from "../support/events.js";
import { normalise, startOrigin } from "../support/http.js";
import { createClock, ISSUER, mint } from "../support/tokens.js";

const token = await mint();
const config = { issuers: [{ ...ISSUER, name: "sso" }], routes: [{ path: "/users/:id" }] };

function startSdk() {
  const exporter = new InMemorySpanExporter();
  const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
  provider.register();
  onTestFinished(() => context.disable());
  const tracer = provider.getTracer("test");
  const spans = () => provider.forceFlush().then(() => exporter.getFinishedSpans());
  return { tracer, spans, options: { tracer, now: createClock().now, env: {}, log() {} } };
}

test("the proxy makes a server span, named by its route, and only a 5xx is an error", async () => {
  const origin = await startOrigin();
  onTestFinished(origin.close);
  const { options, spans } = startSdk();
  const handler = createHandler({ ...config, proxy: { origin: origin.url } }, options);
  const ask = (...request) => handler(HTTP_FRONTS["Function URL"].toEvent(...request));
  await ask("/users/1?secret=1", { token, headers: { "x-request-id": "r-1" } });
  await ask("/elsewhere", { method: "PURGE" });
  origin.respond = (_, response) => response.writeHead(503).end();
  await ask("/users/1", { token });

  const [allowed, refused, failed] = await spans();
  expect([allowed.name, allowed.kind, allowed.attributes]).toEqual([
    "GET /users/:id",
    SpanKind.SERVER,
    {
      "http.request.method": "GET",
      "http.route": "/users/:id",
      "http.response.status_code": 200,
      "client.address": "127.0.0.9",
      "jotgate.outcome": "allow",
      "jotgate.issuer": "sso",
      "jotgate.request_id": "r-1",
      "jotgate.claim.sub": "alice",
    },
  ]);
  expect([refused, failed]).toMatchObject([
    {
      name: "HTTP",
      status: { code: SpanStatusCode.UNSET },
      attributes: { "http.request.method": "_OTHER", "jotgate.code": "token_missing" },
    },
    { status: { code: SpanStatusCode.ERROR }, attributes: { "error.type": "503" } },
  ]);
  expect(Math.abs(allowed.startTime[0] - Date.now() / 1000)).toBeLessThan(600);
});

test("in an app it makes an internal span, inside the app's own", async () => {
  const { tracer, options, spans } = startSdk();
  const request = new Request("https://a.test/users/1", normalise({ token }));
  await tracer.startActiveSpan("app", (span) =>
    createGate(config, options)
      .check(request)
      .finally(() => span.end()),
  );
  const [ours, apps] = await spans();
  expect([ours.name, ours.kind, ours.parentSpanContext.spanId]).toEqual([
    "jotgate",
    SpanKind.INTERNAL,
    apps.spanContext().spanId,
  ]);
});
