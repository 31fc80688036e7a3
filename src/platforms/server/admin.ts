import { createServer, type IncomingMessage } from "node:http";
import { asJotgateError, JotgateError } from "../../base/errors.ts";
import type { Answer } from "../../gate/decision.ts";
import { splitTarget } from "../../gate/request.ts";
import { readyAnswer, statusAnswer } from "../../http/api/operation-endpoints.ts";
import { GET } from "../../http/endpoint.ts";
import type { Operations } from "../../http/host.ts";
import { metricsAnswer } from "../../http/metrics.ts";
import { isGatewayCheck } from "../../http/misdirected.ts";
import { problemOf } from "../../http/problem.ts";
import { headerReader } from "../node/message.ts";
import { sendAnswer } from "./reply.ts";
import { listen } from "./server.ts";

export interface AdminParts extends Operations {
  hasMetrics(): boolean;
}

const NO_CHECKS = "This is the admin port, which judges no request. Send the gateway's check to the other port.";

async function answerFor({ method = "", url = "", headers }: IncomingMessage, parts: AdminParts): Promise<Answer> {
  // A gateway lets a request in on any 2xx.
  if (isGatewayCheck(headerReader(headers))) throw new JotgateError("request_invalid", NO_CHECKS);
  const { path } = splitTarget(url);
  if (!["/health", "/ready", "/metrics"].includes(path))
    throw new JotgateError("not_found", "The admin port has /health, /ready and /metrics.");
  if (!GET.includes(method))
    return problemOf(new JotgateError("method_not_allowed", "This route takes GET."), {
      headers: [["allow", GET.join(", ")]],
    });
  if (path === "/health") return statusAnswer("ok");
  if (path === "/ready") return readyAnswer(await parts.whyNotReady());
  if (!parts.hasMetrics())
    throw new JotgateError("not_found", 'Nothing is counted. Set "metrics": true in the config.');
  return metricsAnswer(await parts.samples());
}

/** Plain HTTP with no key, for probes and Prometheus. It answers until the process ends. Gives its address. */
export function startAdmin(host: string, port: number, parts: AdminParts): Promise<string> {
  const server = createServer((incoming, outgoing) => {
    void answerFor(incoming, parts)
      .catch((thrown: unknown) => problemOf(asJotgateError(thrown)))
      .then((answer) => sendAnswer(outgoing, answer, false));
  });
  return listen(server, host, port);
}
