import { atPlace, configError } from "../base/errors.ts";
import { type ClaimReader, compileClaimPath } from "../token/claim-path.ts";
import { type JsonObject, stringifyJson } from "../token/json.ts";
import { foldHeaderName, type HeaderPairs, HOP_BY_HOP } from "./request.ts";

const FRAMING = ["host", "content-length", "content-encoding", "content-type", "expect", "set-cookie", "cache-control"];
const NEEDS_ENCODING = /[^ -$&-~]+|^ | $/g;

/** Refuses a name that would change how a request is framed, or that `taken` holds in some spelling. */
export function claimHeaderName(name: string, place: string, taken: Set<string>): string {
  const folded = foldHeaderName(name);
  if (HOP_BY_HOP.includes(folded) || FRAMING.includes(folded)) {
    throw configError(place, "names a header that HTTP itself uses; choose another");
  }
  if (taken.has(folded)) throw configError(place, "names a header that the config already sets; choose another");
  taken.add(folded);
  return name.toLowerCase();
}

/** `decodeURIComponent` gives the claim's text back. */
function headerValue(claim: unknown): string {
  const text = typeof claim === "string" ? claim : stringifyJson(claim);
  return text.replace(NEEDS_ENCODING, (run) => encodeURIComponent(run.toWellFormed()));
}

/** The headers that tell an origin who is calling. */
export class Identity {
  readonly names: readonly string[];
  readonly #readers: readonly (readonly [string, ClaimReader])[];

  constructor(paths: Record<string, string>, taken: Set<string>) {
    this.#readers = Object.entries(paths).map(([name, path]) => {
      const place = `config.forward.headers[${JSON.stringify(name)}]`;
      return [claimHeaderName(name, place, taken), atPlace(place, () => compileClaimPath(path))];
    });
    this.names = this.#readers.map(([name]) => name);
  }

  /** Header name and claim, for the claims that are present. */
  claims(payload: JsonObject): [string, unknown][] {
    const present: [string, unknown][] = [];
    for (const [name, read] of this.#readers) {
      const claim = read(payload);
      if (claim !== undefined) present.push([name, claim]);
    }
    return present;
  }

  headers(payload: JsonObject): HeaderPairs {
    return this.claims(payload).map(([name, claim]) => [name, headerValue(claim)]);
  }
}
