import { JotgateError } from "../../base/errors.ts";
import type { Core } from "../../core/core.ts";
import { readLimited } from "../../io/bytes.ts";
import type { HttpEvent } from "./event.ts";
import { createExchange } from "./exchange.ts";
import { type HttpResult, toResult } from "./result.ts";

export type HttpFront = (event: HttpEvent) => Promise<HttpResult>;

const MEGABYTE = 1024 * 1024;
const MAX_RESULT_MEGABYTES = { lambda: 6, alb: 1 };

function tooLargeToReturn(megabytes: number): JotgateError {
  return new JotgateError("origin_unreachable", `The answer is larger than Lambda can return here (${megabytes} MB).`);
}

/** The limit is on the result as JSON, where a quote takes two bytes and a control character six. */
function checkSize(event: HttpEvent, result: HttpResult): void {
  const megabytes = MAX_RESULT_MEGABYTES[event.requestContext?.elb ? "alb" : "lambda"];
  if (Buffer.byteLength(JSON.stringify(result)) > megabytes * MEGABYTE) throw tooLargeToReturn(megabytes);
}

async function collect(response: Response): Promise<Response> {
  if (!response.body) return response;
  const bytes = await readLimited(response, MAX_RESULT_MEGABYTES.lambda * MEGABYTE);
  if (!bytes) throw tooLargeToReturn(MAX_RESULT_MEGABYTES.lambda);
  return new Response(bytes, response);
}

export function createHttpFront(core: Core | JotgateError): HttpFront {
  const exchange = createExchange(core, { isBrief: true, collect });
  return (event) =>
    exchange(event, async (response) => {
      const result = await toResult(event, response);
      checkSize(event, result);
      return result;
    });
}
