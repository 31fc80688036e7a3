import type { Recogniser } from "./other-token.ts";

export const clerk: Recogniser = ({ text, failed }, entries) => {
  if (entries.length === 0) return undefined;
  const send = "Send the session token, from getToken() with no template.";
  if (/^[ps]k_(?:live|test)_/.test(text)) return `This is one of Clerk's API keys, and names no user. ${send}`;
  const isOther = /^(?:oat|mt|ak)_/.test(text) || failed.includes("header .typ") || failed.includes("header .cat");
  if (isOther) return `This is one of Clerk's OAuth, machine or template tokens. ${send}`;
  return failed.includes("claim .sid") && !failed.includes("iss")
    ? `This token names no session, so it was made from a JWT template. ${send}`
    : undefined;
};
