import { stringifyJson } from "./json.ts";
import { formatTime, relativeTime, secondsIn } from "./time.ts";

const TIME_CLAIMS: readonly string[] = ["exp", "nbf", "iat", "auth_time", "orig_iat"];

/** Control and direction characters could redraw a terminal or reorder a line, so they are shown as escapes. */
export function visible(text: string): string {
  return text.replace(
    /[\p{Cc}\p{Bidi_Control}\u200b\u2028\u2029\ufeff]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

export function showValue(value: unknown): string {
  return visible(stringifyJson(value));
}

/** "2026-01-01T10:00:00Z, expired 4 minutes ago" for a claim that is a time. */
export function describeTime(claim: string, value: unknown, now: number): string | undefined {
  const time = secondsIn(value);
  if (time === undefined || !TIME_CLAIMS.includes(claim)) return undefined;
  const verb = claim !== "exp" ? "" : time > now ? "expires " : "expired ";
  return `${formatTime(time)}, ${verb}${relativeTime(time, now)}`;
}
