import { bodyUnreadable, takesNoBody } from "../../gate/request.ts";
import { readLimited } from "../../io/bytes.ts";
import type { Host, OriginRequest } from "../host.ts";
import { bodyNotCarried } from "./origin-fetch.ts";

type Body = OriginRequest["body"];

/** Servers differ on a GET's body: workerd gives even an empty one as a stream, and others drop it. */
async function requireNoBody(request: Request): Promise<null> {
  const isEmpty = request.body ? await readLimited(request, 0) : !Number(request.headers.get("content-length"));
  if (!isEmpty) throw bodyNotCarried();
  return null;
}

function bodyOf(request: Request, host: Host): Body | Promise<null> {
  const kept = host.body?.(request);
  if (kept !== undefined) return kept;
  return takesNoBody(request.method) ? requireNoBody(request) : request.body;
}

/** A request's body on its way to the origin. The gate may read a copy first. */
export class PassingBody {
  readonly #request: Request;
  readonly #host: Host;
  #rest: Body | undefined;

  constructor(request: Request, host: Host) {
    this.#request = request;
    this.#host = host;
  }

  take(): Body | Promise<null> {
    return this.#rest === undefined ? bodyOf(this.#request, this.#host) : this.#rest;
  }

  async readCopy(limit: number): Promise<Uint8Array | undefined> {
    const [copy = null, rest = null] = (await this.take())?.tee() ?? [];
    this.#rest = rest;
    return readLimited({ body: copy as Response["body"] }, limit).catch(() => Promise.reject(bodyUnreadable()));
  }
}
