import { JotgateError } from "../../base/errors.ts";
import { MAX_HEADERS } from "../../base/limits.ts";
import type { Policy } from "../../gate/policy.ts";
import { foldHeaderName, type GateRequest, type HeaderPairs, HOP_BY_HOP, PATH_OVERRIDES } from "../../gate/request.ts";

/** Headers that a transport can list and read, by lower-case name. */
export interface HeaderView {
  names: readonly string[];
  header: GateRequest["header"];
}

/** What to do to a message's headers: remove every copy of these, and then append those. All names are in lower case. */
export interface HeaderEdits {
  remove: string[];
  add: HeaderPairs;
}

// What a proxy or a CDN says about the client, which origins and their libraries believe.
const ABOUT_THE_CLIENT =
  /^(?:(?:x-|x-original-)?forwarded(?:-for)?|x-forwarded-.*|(?:.*-)?(?:client|connecting|real|user)-?ip(?:v6)?|cf-pseudo-ipv4|cloudfront-viewer-address|x-envoy-external-address)$/;
// CGI servers turn Proxy into HTTP_PROXY, which steers their own requests.
const NOT_THE_CLIENTS_TO_SET = ["host", "expect", "proxy", ...PATH_OVERRIDES];
// Bounds the cost of reading Connection. A header that it lists past this point is passed on like any other.
const MAX_CONNECTION_LENGTH = 2048;
const MAX_NAMES_REMEMBERED = 512;
const MAX_NAME_REMEMBERED = 64;

/** RFC 9110 7.6.1: Connection may name further headers that are for one hop only. */
function listedInConnection({ header }: HeaderView): string[] {
  const connection = header("connection");
  if (!connection || connection === "keep-alive") return [];
  const listed =
    connection
      .slice(0, MAX_CONNECTION_LENGTH)
      .toLowerCase()
      .match(/[^\s,]+/g) ?? [];
  // Without its length, a body would run on into the next request on the connection.
  return listed.filter((name) => name !== "content-length");
}

function isNeverPassed(name: string): boolean {
  const folded = foldHeaderName(name);
  return HOP_BY_HOP.includes(name) || NOT_THE_CLIENTS_TO_SET.includes(folded) || ABOUT_THE_CLIENT.test(folded);
}

export function hopByHopIn(answer: HeaderView): string[] {
  const listed = listedInConnection(answer);
  return answer.names.filter((name) => HOP_BY_HOP.includes(name) || listed.includes(name));
}

/** Decides which of a client's headers go on to the origin. */
export class ClientHeaders {
  readonly #policy: Policy;
  readonly #addressHeader: string | undefined;
  /** Clients send the same few names again and again. */
  readonly #isRemovedByName = new Map<string, boolean>();

  /** `addressHeader` is one that the platform sets to the client's address, whatever the client sent. */
  constructor(policy: Policy, addressHeader: string | undefined) {
    this.#policy = policy;
    this.#addressHeader = addressHeader;
  }

  #isRemoved(name: string): boolean {
    let isRemoved = this.#isRemovedByName.get(name);
    if (isRemoved !== undefined) return isRemoved;
    isRemoved = this.#policy.forwarding.isOurs(name) || (name !== this.#addressHeader && isNeverPassed(name));
    if (this.#isRemovedByName.size === MAX_NAMES_REMEMBERED) this.#isRemovedByName.clear();
    if (name.length <= MAX_NAME_REMEMBERED) this.#isRemovedByName.set(name, isRemoved);
    return isRemoved;
  }

  /** `ours` take the place of the client's. The query is given back without the token, if that is to be stripped. */
  edit(request: HeaderView & { query: string }, ours: ReadonlyMap<string, string>): HeaderEdits & { query: string } {
    const { names, header, query } = request;
    if (names.length > MAX_HEADERS) throw new JotgateError("too_large", `The request has over ${MAX_HEADERS} headers.`);
    const listed = listedInConnection(request);
    const goes = (name: string): boolean =>
      this.#isRemoved(name) || ours.has(name) || (name !== this.#addressHeader && listed.includes(name));
    const [remove, add]: [string[], HeaderPairs] = [names.filter(goes), [...ours]];
    const { forwarding } = this.#policy;
    if (!forwarding.stripsCredentials) return { remove, add, query };

    const holders = names.filter((name) => forwarding.strips(name) && !goes(name));
    const stripped = forwarding.strip(
      holders.map((name) => [name, header(name) ?? ""]),
      query,
    );
    return { remove: [...remove, ...holders], add: [...add, ...stripped.headers], query: stripped.query };
  }
}
