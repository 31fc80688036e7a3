import type { Json } from "../token/json.ts";
import type { TokenContent } from "../token/parse.ts";
import type { Issuer } from "./issuers.ts";

/** How a token stands with the revocation log. */
export interface Standing {
  /** Its jti, or what stands for one. */
  id: string;
  /** Throws `token_revoked`. `now` is in milliseconds. */
  enforce(now: number): void;
}

/** A token that passed. Shared between requests, so nothing may change it or hand it to a user uncopied. */
export interface Verified extends TokenContent {
  issuer: Issuer;
  /** Set while revocation is on. */
  standing?: Standing;
  /** Set for a browser's session, which is no token. */
  isSession?: true;
  /** Set where it rests on its issuer's answer, which holds only for a while. */
  isIntrospected?: true;
}

interface Entry<Basis> {
  token: string;
  verified: Verified;
  /** What the verdict rests on, such as the keys that vouched for it. */
  basis: Basis;
  bytes: number;
}

export const DEFAULT_TOKEN_CACHE = 10_000;

const MAX_BYTES = 16_000_000;
const ENTRY_BYTES = 256;
const STANDING_BYTES = 1800;
const SLOT_LENGTH = 12;
const LOAD_AFTER_EVICTION = 0.97;

// The engine keeps one copy of these for all tokens.
const USUAL_NAMES = new Set("alg typ kid iss sub aud exp nbf iat jti azp sid scope scp roles name email".split(" "));

/** Any other name may get a hidden class of its own, and a number an array that reaches up to it. */
function weighName(name: string): number {
  if (USUAL_NAMES.has(name)) return 40;
  return name < ":" ? 400 : 190 + 2 * name.length;
}

/** A high guess at the heap that a value takes: "[{},{}]" weighs far more than its text. */
function weigh(value: Json | undefined): number {
  if (typeof value === "string") return 24 + 2 * value.length;
  if (typeof value === "bigint") return 24 + value.toString(16).length;
  if (typeof value !== "object" || value === null) return 16;
  let bytes = 64;
  if (Array.isArray(value)) for (const item of value) bytes += 8 + weigh(item);
  else for (const name in value) bytes += weighName(name) + weigh(value[name]);
  return bytes;
}

/** Hashing a whole token costs more than all the rest of a hit, so the end of its signature picks the slot. */
function slotOf(token: string): string {
  return token.slice(-SLOT_LENGTH);
}

/** Verified tokens, bounded in count and in bytes. The oldest goes first. */
export class TokenCache<Basis> {
  readonly #entries = new Map<string, Entry<Basis>>();
  readonly #maxEntries: number;
  #bytes = 0;

  constructor(maxEntries: number) {
    this.#maxEntries = maxEntries;
  }

  get(token: string): Entry<Basis> | undefined {
    const entry = this.#maxEntries === 0 ? undefined : this.#entries.get(slotOf(token));
    return entry?.token === token ? entry : undefined;
  }

  add(token: string, verified: Verified, basis: Basis): void {
    if (this.#maxEntries === 0) return;
    this.#remove(this.#entries.get(slotOf(token)));
    // A slice keeps its whole parent alive, such as a long Cookie header. Joining makes a copy.
    const own = ` ${token}`.slice(1);
    const bytes =
      ENTRY_BYTES +
      (verified.standing ? STANDING_BYTES : 0) +
      // A session also keeps the text that its cookie held.
      own.length * (verified.isSession ? 3 : 1) +
      weigh(verified.header) +
      weigh(verified.payload);
    this.#entries.set(slotOf(own), { token: own, verified, basis, bytes });
    this.#bytes += bytes;
    if (this.#load() <= 1) return;
    // Several at once, because each new iterator must first step over all that were deleted before.
    for (const oldest of this.#entries.values()) {
      if (this.#load() <= LOAD_AFTER_EVICTION || oldest.token === own) break;
      this.#remove(oldest);
    }
  }

  delete(token: string): void {
    this.#remove(this.get(token));
  }

  #load(): number {
    return Math.max(this.#entries.size / this.#maxEntries, this.#bytes / MAX_BYTES);
  }

  #remove(entry: Entry<Basis> | undefined): void {
    if (entry && this.#entries.delete(slotOf(entry.token))) this.#bytes -= entry.bytes;
  }
}
