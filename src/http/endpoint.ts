import { OWN_PREFIX } from "../gate/request.ts";
import type { Incoming } from "./exchange.ts";

export interface Endpoint {
  path: string;
  /** Absent where any method will do. */
  methods?: readonly string[];
  admin?: boolean;
  /** The request is a gateway's question about another one, so CORS is judged on that one. */
  isCheck?: boolean;
  handle(request: Incoming): Response | Promise<Response>;
}

export const GET = ["GET", "HEAD"];
export const POST = ["POST"];

/** Where our own routes live when every other path is the origin's. */
export const PROXY_PREFIX = OWN_PREFIX;
