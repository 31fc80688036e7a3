import type { ConfigArgument, ConfigSource } from "../../config/load.ts";
import type { ImportedConfig } from "../../config/schema.ts";
import type { Options } from "../../core/core.ts";
import type { JwtPayload } from "../../token/decode.ts";
import { createAppGate } from "./app-gate.ts";
import type { NodeRequest } from "./message.ts";

declare global {
  namespace Express {
    interface Request {
      /** The verified token's claims. Undefined where the request passed with no identity. */
      auth?: JwtPayload;
    }
  }
}

interface ExpressRequest extends NodeRequest {
  baseUrl?: string;
  auth?: unknown;
  body?: unknown;
}

interface ExpressResponse {
  statusCode: number;
  setHeader(name: string, value: string): unknown;
  appendHeader(name: string, value: string): unknown;
  end(body?: string): unknown;
}

export type ExpressMiddleware = (
  request: ExpressRequest,
  response: ExpressResponse,
  next: (error?: unknown) => void,
) => void;

/** Puts the whole policy, routes included, in front of an Express 4 or 5 app, and sets `req.auth`. Throws `config_invalid`. */
export function jotgate<const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options?: Options,
): ExpressMiddleware {
  const judge = createAppGate(config, options);

  async function passes(request: ExpressRequest, response: ExpressResponse): Promise<boolean> {
    // Express 4 has parsed the query by now. Express 5 parses it at each use.
    const parsedQuery = Object.getOwnPropertyDescriptor(request, "query")?.value;
    const verdict = await judge({
      message: request,
      mountPath: request.baseUrl,
      parsedQuery,
      parsedBody: request.body,
    });
    for (const [name, value] of verdict.answer ? verdict.answer.headers : verdict.corsHeaders) {
      if (name === "vary") response.appendHeader(name, value);
      else response.setHeader(name, value);
    }
    if (!verdict.answer) {
      request.auth = verdict.payload;
      return true;
    }
    response.statusCode = verdict.answer.status;
    response.end(verdict.answer.body);
    return false;
  }

  // Express 4 does not wait for a promise.
  return (request, response, next) => {
    passes(request, response).then((passed) => passed && next(), next);
  };
}
