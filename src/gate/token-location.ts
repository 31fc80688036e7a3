import { JotgateError } from "../base/errors.ts";
import type { TokenLocation } from "../config/schema.ts";
import { decodePercent } from "../io/url.ts";
import type { GateRequest, HeaderPairs } from "./request.ts";

const BEARER = /^bearer +/i;

function headerToken(name: string, value: string | null | undefined): string | undefined {
  const scheme = value && BEARER.exec(value)?.[0];
  if (scheme) return value.slice(scheme.length);
  // Authorization always names a scheme, and another scheme's credentials are none of our business.
  return name === "authorization" ? undefined : (value ?? undefined);
}

function isNamed(pair: string, name: string): boolean {
  const equals = pair.indexOf("=");
  const given = (equals < 0 ? pair : pair.slice(0, equals)).trim();
  // Decoding is slow, and a header may hold tens of thousands of names.
  return given === name || (given.length >= name.length + 2 && decodePercent(given) === name);
}

function pairValue(pairs: string | null | undefined, separator: string, name: string): string | undefined {
  const pair = pairs?.split(separator).find((each) => each.includes("=") && isNamed(each, name));
  return pair && decodePercent(pair.slice(pair.indexOf("=") + 1).trim()).replace(/^"(.*)"$/, "$1");
}

function withoutPair(pairs: string, separator: string, name: string): string {
  return pairs
    .split(separator)
    .filter((pair) => !isNamed(pair, name))
    .join(separator)
    .trim();
}

/** The places where a token may be. The first that holds one decides. */
export class TokenLocations {
  readonly #locations: readonly TokenLocation[];

  constructor(locations: readonly TokenLocation[] = [{ header: "authorization" }]) {
    this.#locations = locations.map((location) => ({ ...location, header: location.header?.toLowerCase() }));
  }

  get headerNames(): string[] {
    return this.#locations.flatMap(({ header }) => header ?? []);
  }

  find(request: Pick<GateRequest, "header" | "query">): string | undefined {
    for (const { header, cookie, query } of this.#locations) {
      let token: string | undefined;
      if (header) token = headerToken(header, request.header(header));
      else if (cookie) token = pairValue(request.header("cookie"), ";", cookie);
      else token = pairValue(request.query, "&", query as string);
      if (token) return token;
    }
    return undefined;
  }

  missing(request: Pick<GateRequest, "header">): JotgateError {
    const lacksScheme = this.headerNames.includes("authorization") && request.header("authorization");
    const message = lacksScheme ? 'The Authorization header is not "Bearer <token>".' : "The request has no token.";
    return new JotgateError("token_missing", message);
  }

  /** Empties every location, not only the one that decided. */
  strip(headers: HeaderPairs, query: string): { headers: HeaderPairs; query: string } {
    let kept = headers;
    let keptQuery = query;
    for (const { header, cookie, query: parameter } of this.#locations) {
      if (parameter) keptQuery = withoutPair(keptQuery, "&", parameter);
      kept = kept.flatMap(([name, value]): HeaderPairs => {
        if (name === header && headerToken(name, value)) return [];
        if (name !== "cookie" || !cookie) return [[name, value]];
        const others = withoutPair(value, ";", cookie);
        return others ? [[name, others]] : [];
      });
    }
    return { headers: kept, query: keptQuery };
  }
}
