import type { Env } from "../config/load.ts";
import type { CounterStore } from "../io/counter-store.ts";
import type { Fetch } from "../io/http-call.ts";
import type { Log } from "../io/log.ts";
import type { WaitUntil } from "../keys/cache/source.ts";
import type { Store } from "../keys/cache/store.ts";
import type { DecisionRecord } from "../observe/record.ts";
import type { Tracer } from "../observe/span.ts";
import type { RevocationLog } from "../revoke/log.ts";

export interface Options {
  /** Where keys outlive this instance. By default the platform's KV or DynamoDB table, or else nowhere. */
  store?: Store;
  /** The revocation log. By default the platform's Durable Object or DynamoDB table. Giving one turns revocation on. */
  revocations?: RevocationLog;
  /** Where instances share the counts of their limits. By default the platform's Durable Object or DynamoDB table. */
  counters?: CounterStore;
  /** For key servers and the proxy's origin. */
  fetch?: Fetch;
  /** Milliseconds, like `Date.now`. */
  now?: () => number;
  /** Where `{ "env": "NAME" }` is looked up. */
  env?: Env;
  /** Receives each log entry in place of the console. */
  log?: Log;
  /** Receives the record of each decision. Its throwing changes no answer. */
  onDecision?: (record: DecisionRecord) => unknown;
  /** An OpenTelemetry tracer, which gets a span for each decision. */
  tracer?: Tracer;
  /** For the Express, Fastify and Hono middleware: "throw" hands each refusal to the app's error handler. */
  refusals?: "answer" | "throw";
  /** For the Express middleware and `guard`: `req.auth` is the MCP SDK's AuthInfo, with the claims as `extra`. */
  authInfo?: boolean;
  /** Lets just-expired keys refresh after the answer, where no request context supplies this. */
  waitUntil?: WaitUntil;
  /** Accepts `alg: none`, which anyone can forge. For the Firebase emulator only. */
  unsafeAcceptUnsigned?: boolean;
}
