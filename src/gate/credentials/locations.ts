import { JotgateError } from "../../base/errors.ts";
import { configError } from "../../base/faults.ts";
import type { TokenLocation } from "../../config/schema.ts";
import { AUTHJS_COOKIES } from "../../presets/authjs.ts";
import type { IssuerSpec } from "../../presets/entry.ts";
import { toList } from "../../token/json.ts";
import type { GateRequest, HeaderPairs } from "../request.ts";
import { NamedPairs } from "./cookie.ts";
import { type ProtocolOffer, readProtocolOffer, type Scheme, schemeToken, WEBSOCKET_PROTOCOL } from "./header.ts";

/** A header, or the query. Reading and stripping stand together, so that whatever is read is also stripped. */
interface Place {
  /** Undefined for the query. */
  header: string | undefined;
  tokens(value: string): string[];
  /** What is left of the value, which may be nothing. */
  strip(value: string): string;
}

function inHeader(header: string, scheme: TokenLocation["scheme"], takesDpop: boolean): Place {
  const schemes = toList<Scheme>(scheme ?? "bearer").map((name) => (name === false ? name : name.toLowerCase()));
  if (takesDpop && header === "authorization") schemes.push("dpop");
  // Authorization always names a scheme, and another scheme's credentials are none of our business.
  const takesAnything = scheme === undefined && header !== "authorization";
  const offerIn = (value: string): ProtocolOffer | undefined =>
    header === WEBSOCKET_PROTOCOL ? readProtocolOffer(value) : undefined;
  const read = (value: string): string | undefined =>
    offerIn(value)?.token ?? schemeToken(value, schemes) ?? (takesAnything ? value : undefined);
  return {
    header,
    tokens(value) {
      const token = read(value);
      return token ? [token] : [];
    },
    strip: (value) => offerIn(value)?.others.join(", ") ?? (read(value) ? "" : value),
  };
}

function placeOf({ header, scheme, cookie, query }: TokenLocation, takesDpop: boolean): Place {
  if (header) return inHeader(header.toLowerCase(), scheme, takesDpop);
  const pairs = cookie ? new NamedPairs(cookie, ";") : new NamedPairs(query as string, "&");
  return { header: cookie && "cookie", tokens: (value) => pairs.tokens(value), strip: (value) => pairs.strip(value) };
}

/** The places where a token may be. The first that holds one decides. */
export class TokenLocations {
  /** The headers that are a location as a whole. */
  readonly headerNames: readonly string[];
  readonly #places: readonly Place[];
  readonly #hasOwnSchemes: boolean;
  readonly #takesDpop: boolean;
  readonly #hasCors: boolean;

  constructor(given: readonly TokenLocation[] | undefined, specs: readonly IssuerSpec[] = [], hasCors = false) {
    this.#hasCors = hasCors;
    const cookies = specs.some(({ isAuthjs }) => isAuthjs) ? AUTHJS_COOKIES.map((cookie) => ({ cookie })) : [];
    const locations: readonly TokenLocation[] = given ?? [{ header: "authorization" }, ...cookies];
    this.#takesDpop = specs.some(({ dpop }) => dpop);
    this.headerNames = locations.flatMap(({ header }) => header?.toLowerCase() ?? []);
    this.#places = locations.map((location) => placeOf(location, this.#takesDpop));
    if (this.#takesDpop && !this.headerNames.includes("authorization")) {
      throw configError("config.token", "must list the Authorization header, because an issuer has dpop");
    }
    this.#hasOwnSchemes = locations.some(({ scheme }) => scheme !== undefined);
  }

  /** The deciding place's token, or its few copies. */
  find(request: Pick<GateRequest, "header" | "query">): string[] {
    for (const { header, tokens } of this.#places) {
      const value = header ? request.header(header) : request.query;
      const found = value ? tokens(value) : [];
      if (found.length > 0) return found;
    }
    return [];
  }

  missing(request: Pick<GateRequest, "header" | "method">): JotgateError {
    if (request.method === "OPTIONS" && request.header("origin") && request.header("access-control-request-method")) {
      const cure = this.#hasCors ? 'its Origin is in "cors.origins"' : 'the config has "cors"';
      return new JotgateError(
        "token_missing",
        `This is a browser's CORS preflight, which has no token. It passes only if ${cure}.`,
      );
    }
    const hasAuthorization = Boolean(request.header("authorization"));
    let message = "The request has no token.";
    if (/^dpop /i.test(request.header("authorization") ?? ""))
      message = 'The token is under the DPoP scheme, and no issuer in the config has "dpop".';
    else if (this.headerNames.some((name) => request.header(name))) {
      const fault = this.#hasOwnSchemes
        ? "The token's header is in no accepted form"
        : 'The Authorization header is not "Bearer <token>"';
      message = `${fault}. The "scheme" of a token location can accept other forms.`;
    } else if (hasAuthorization)
      message = 'The request has no token: the config\'s "token" does not list the Authorization header.';
    return new JotgateError("token_missing", message);
  }

  /** Whether `strip` may change this header. */
  readsHeader(name: string): boolean {
    return (name === "dpop" && this.#takesDpop) || this.#places.some(({ header }) => header === name);
  }

  /** Empties every location, not only the one that decided. */
  strip(headers: HeaderPairs, query: string): { headers: HeaderPairs; query: string } {
    const without = (header: string | undefined, value: string): string =>
      this.#places.reduce((left, place) => (place.header === header && left ? place.strip(left) : left), value);
    const kept = headers.flatMap(([name, value]): HeaderPairs => {
      const left = name === "dpop" && this.#takesDpop ? "" : without(name, value);
      return left || !value ? [[name, left]] : [];
    });
    return { headers: kept, query: without(undefined, query) };
  }

  /** The subprotocol that completes a handshake whose client offered its token as one. */
  protocolReply(request: Pick<GateRequest, "header">): string | undefined {
    const offered = this.headerNames.includes(WEBSOCKET_PROTOCOL) && request.header(WEBSOCKET_PROTOCOL);
    return offered ? readProtocolOffer(offered)?.reply : undefined;
  }
}
