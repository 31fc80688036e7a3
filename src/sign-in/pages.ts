import { html } from "hono/html";
import type { JotgateError } from "../base/errors.ts";
import type { Answer } from "../gate/decision.ts";
import type { HeaderPairs } from "../gate/request.ts";
import { visible } from "../token/display.ts";
import type { JsonObject } from "../token/json.ts";
import { withoutTokens } from "../token/redact.ts";

export type Page = Required<Pick<Answer, "headers" | "body">>;
export type Link = [text: string, address: string];

interface Content {
  title: string;
  /** Ours or anyone's. All of it stays text. */
  paragraphs: (string | false | undefined)[];
  links?: Link[];
  /** The address for a button that signs out. */
  logout?: string;
  error?: JotgateError;
}

const MAX_QUOTED_LENGTH = 300;
const HEADERS: HeaderPairs = [
  ["content-type", "text/html; charset=utf-8"],
  ["content-security-policy", "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; frame-ancestors 'none'"],
  // The callback's address holds a code. With no-referrer, a form would send "Origin: null".
  ["referrer-policy", "same-origin"],
];

/** A provider's or a user's words, cut short and with nothing invisible. */
export function quoted(text: string): string {
  return visible(withoutTokens(text).slice(0, MAX_QUOTED_LENGTH));
}

export function accountIn({ email, preferred_username, name, sub }: JsonObject): string {
  return quoted(String([email, preferred_username, name].find((each) => each && typeof each === "string") ?? sub));
}

export function page({ title, paragraphs, links = [], logout, error }: Content): Page {
  const body = html`<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>
:root { color-scheme: light dark; font: 1.1rem/1.5 system-ui, sans-serif }
main { max-width: 34rem; margin: 12vh auto; padding: 0 1rem; overflow-wrap: anywhere }
li { margin: .6rem 0 }
button { font: inherit; padding: .4rem 1rem }
</style>
<main>
<h1>${title}</h1>
${paragraphs.map((text) => text && html`<p>${text}</p>`)}
${links.length > 0 && html`<ul>${links.map(([text, address]) => html`<li><a href="${address}">${text}</a></li>`)}</ul>`}
${logout && html`<form method="post" action="${logout}"><button>Sign out</button></form>`}
${error && html`<p><small>For the site's owner: <code>${error.code}</code>. ${error.message}</small></p>`}
</main>
</html>
`;
  return { headers: HEADERS, body: String(body) };
}
