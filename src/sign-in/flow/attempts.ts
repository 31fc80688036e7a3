// A sign-in that is under way. Each has a cookie of its own, so that tabs do not undo each other's.
import { parseJson } from "../../token/json.ts";
import type { Cookies } from "../cookies.ts";
import { Sealer } from "../sealer.ts";
import type { Site } from "../sites.ts";

export interface Attempt {
  state: string;
  nonce: string;
  verifier: string;
  /** The client's name. */
  client: string;
  next: string;
  prompt?: "login" | "none";
  /** In seconds. */
  startedAt: number;
}

const VERSION = 1;
const LIFETIME = 15 * 60;
const PREFIX = "login-";
const MAX_ATTEMPTS = 5;
const MAX_BYTES = 4096;
const BYTES_FOR_A_NAME = 40;

const NO_COOKIE =
  "The browser brought no cookie of this sign-in. It blocks cookies, or this address was bookmarked or is over 15 minutes old, or the sign-in began at another address than signIn.url.";
const OTHER_SECRET =
  "This sign-in's cookie does not open. Give every instance the same signIn.secret and signIn.url; on a change of secret, keep the old one second in the list.";
const TOO_OLD = "This sign-in began over 15 minutes ago, or the clocks of two instances differ by that much.";

function nameOf(state: string): string {
  return PREFIX + state.slice(0, 12);
}

export class Attempts {
  readonly #sealer: Sealer;

  constructor(secrets: readonly string[]) {
    this.#sealer = new Sealer(secrets, "login");
  }

  async #open(sealed: string, site: Site): Promise<Attempt | undefined> {
    const attempt = parseJson((await this.#sealer.open(sealed, site)) ?? "") as
      | (Attempt & { version: number })
      | undefined;
    return attempt?.version === VERSION ? attempt : undefined;
  }

  /** Adds it, and expires the oldest ones that no longer fit: too many would make every request too large. */
  async add(attempt: Attempt, cookies: Cookies, site: Site): Promise<void> {
    const sealed = await this.#sealer.seal(JSON.stringify({ version: VERSION, ...attempt }), site);
    const earlier = await Promise.all(
      cookies.names
        .filter((name) => name.startsWith(PREFIX))
        .map(async (name) => {
          const value = cookies.get(name) ?? "";
          return { name, length: value.length, startedAt: (await this.#open(value, site))?.startedAt ?? 0 };
        }),
    );
    let bytes = sealed.length + BYTES_FOR_A_NAME;
    const newestFirst = earlier.reverse().sort((a, b) => b.startedAt - a.startedAt);
    for (const [at, { name, length }] of newestFirst.entries()) {
      bytes += length + BYTES_FOR_A_NAME;
      if (at + 1 >= MAX_ATTEMPTS || bytes > MAX_BYTES) cookies.expire(name);
    }
    cookies.set(nameOf(attempt.state), sealed, LIFETIME);
  }

  /** The attempt that this state belongs to, which is then used up. Or else why there is none. */
  async take(state: string, cookies: Cookies, site: Site, now: number): Promise<Attempt | string> {
    const sealed = cookies.get(nameOf(state));
    if (!sealed) return NO_COOKIE;
    const attempt = await this.#open(sealed, site);
    if (attempt && attempt.state !== state) return NO_COOKIE;
    cookies.expire(nameOf(state));
    if (!attempt) return OTHER_SECRET;
    return now < attempt.startedAt + LIFETIME ? attempt : TOO_OLD;
  }
}
