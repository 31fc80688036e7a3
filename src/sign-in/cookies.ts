import type { GateRequest, HeaderPairs } from "../gate/request.ts";
import type { Site } from "./sites.ts";

// A browser drops a cookie whose name, value and attributes have more than 4096 bytes.
const CHUNK_LENGTH = 3980;
const CHUNKS = ["session.0", "session.1", "session.2"];
const MAX_COOKIES = 32;
const OWN_NAME = /^(?:session\.\d|login-[\w-]{1,32}|rounds)$/;

export const MAX_SESSION_LENGTH = CHUNKS.length * CHUNK_LENGTH;

/** Our cookies in a request, by the end of their names, and the headers that change them. */
export class Cookies {
  readonly #held = new Map<string, string>();
  readonly #prefix: string;
  readonly #attributes: string;
  readonly #changes = new Map<string, string>();

  /** Names are compared as they came. A neighbouring site can set any cookie whose name only decodes to ours. */
  constructor(request: Pick<GateRequest, "header">, { isSecure }: Site) {
    this.#prefix = isSecure ? "__Host-jotgate-" : "jotgate-";
    this.#attributes = isSecure ? "Path=/; Secure; HttpOnly; SameSite=Lax" : "Path=/; HttpOnly; SameSite=Lax";
    for (const given of request.header("cookie")?.split(";") ?? []) {
      const pair = given[0] === " " ? given.slice(1) : given;
      if (!pair.startsWith(this.#prefix)) continue;
      const equals = pair.indexOf("=");
      const name = equals < 0 ? "" : pair.slice(this.#prefix.length, equals);
      const hasRoom = this.#held.size < MAX_COOKIES || !name.startsWith("login-");
      if (hasRoom && OWN_NAME.test(name) && !this.#held.has(name)) this.#held.set(name, pair.slice(equals + 1));
    }
  }

  get names(): string[] {
    return [...this.#held.keys()];
  }

  get(name: string): string | undefined {
    return this.#held.get(name);
  }

  set(name: string, value: string, seconds: number): void {
    this.#changes.set(name, `${this.#prefix}${name}=${value}; Max-Age=${Math.ceil(seconds)}; ${this.#attributes}`);
  }

  expire(name: string): void {
    if (this.#held.has(name)) this.set(name, "", 0);
  }

  /** The sealed session, or nothing. */
  get session(): string {
    let text = "";
    for (const name of CHUNKS) {
      const chunk = this.#held.get(name) ?? "";
      text += chunk;
      // What follows a short chunk is left over from a longer session.
      if (chunk.length !== CHUNK_LENGTH) break;
    }
    return text.length > MAX_SESSION_LENGTH ? "" : text;
  }

  /** An empty text ends the session. */
  setSession(sealed: string, seconds: number): void {
    for (const [at, name] of CHUNKS.entries()) {
      const chunk = sealed.slice(at * CHUNK_LENGTH, (at + 1) * CHUNK_LENGTH);
      // Also if this request lacks it: another tab may have set it since.
      if (chunk || this.#held.has(name) || sealed.length === at * CHUNK_LENGTH)
        this.set(name, chunk, chunk ? seconds : 0);
    }
  }

  get headers(): HeaderPairs {
    return [...this.#changes.values()].map((line) => ["set-cookie", line]);
  }
}
