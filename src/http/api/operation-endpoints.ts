import { JotgateError } from "../../base/errors.ts";
import type { Core } from "../../core/core.ts";
import { Readiness } from "../../core/readiness.ts";
import type { Answer } from "../../gate/decision.ts";
import { type Endpoint, GET } from "../endpoint.ts";
import { jsonHeaders } from "../exchange.ts";
import type { Operations } from "../host.ts";
import { metricsAnswer, samplesOf, warnIfUnreachable } from "../metrics.ts";
import { problemOf, toResponse } from "../problem.ts";

const PUSHED =
  "Here each instance has counts of its own, so they are not served: they go to CloudWatch on Lambda, and to Analytics Engine on Workers.";

export function statusAnswer(status: string): Answer {
  return { status: 200, headers: Object.entries(jsonHeaders()), body: JSON.stringify({ status }) };
}

/** Not thrown, because a probe's 503 is no refusal to log. */
export function readyAnswer(whyNot: string | undefined): Answer {
  return whyNot ? problemOf(new JotgateError("not_ready", whyNot)) : statusAnswer("ready");
}

export function operationEndpoints(core: Core, operations: Operations | undefined): Endpoint[] {
  const readiness = new Readiness();
  const ready: Endpoint = {
    path: "/ready",
    methods: GET,
    handle: async ({ background }) =>
      toResponse(readyAnswer(await (operations ? operations.whyNotReady() : readiness.check(core.engine, background)))),
  };
  const metrics: Endpoint = {
    path: "/metrics",
    methods: GET,
    admin: true,
    async handle() {
      if (core.pushed) throw new JotgateError("not_found", PUSHED);
      return toResponse(await metricsAnswer(await (operations?.samples() ?? samplesOf(core))));
    },
  };
  if (core.counters && !operations) warnIfUnreachable(core);
  return core.settings.metrics ? [ready, metrics] : [ready];
}
