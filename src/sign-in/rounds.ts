// Counts sign-ins that follow each other at once. A session that never reaches the gate would otherwise loop for ever.
import type { Cookies } from "./cookies.ts";

const NAME = "rounds";
const WINDOW = 10;
// Each takes four or five redirects, and a browser gives up at twenty.
const MOST = 3;

function read(cookies: Cookies): [count: number, at: number] {
  const [count = 0, at = 0] = cookies.get(NAME)?.split(".", 2).map(Number) ?? [];
  return [count || 0, at];
}

/** `now` is in seconds. */
export function countRound(cookies: Cookies, now: number): void {
  const [count, at] = read(cookies);
  cookies.set(NAME, `${(Math.abs(now - at) <= WINDOW ? Math.min(count, MOST) : 0) + 1}.${Math.floor(now)}`, WINDOW);
}

/** The browser drops the count by itself. Our clock is not asked, since it may be the fault. */
export function isLooping(cookies: Cookies): boolean {
  return read(cookies)[0] >= MOST;
}
