import type { HeaderPairs } from "../request.ts";

/** The cookies of sign-in. Over http they have no prefix. */
export const OWN_COOKIE = /^\s*(?:__Host-)?jotgate-(?:session\.|login-|rounds\s*=)/;

/** A Cookie header with only the app's own. An app that held a session's cookie could pass for its user. */
export function theirCookies(header: string): string {
  if (!header.includes("jotgate-")) return header;
  return header
    .split(";")
    .filter((pair) => !OWN_COOKIE.test(pair))
    .join(";")
    .trim();
}

export function withoutOwnCookies(headers: HeaderPairs): HeaderPairs {
  return headers.flatMap(([name, value]): HeaderPairs => {
    if (name !== "cookie") return [[name, value]];
    const left = theirCookies(value);
    return left ? [[name, left]] : [];
  });
}
