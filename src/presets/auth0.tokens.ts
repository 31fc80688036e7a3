import { isFor, type Recogniser } from "./other-token.ts";

export const auth0: Recogniser = (token, entries) => {
  const ask = "Have the client ask for your API's identifier as its audience.";
  if (token.header.alg === "dir" && token.header.iss !== undefined)
    return `This is an encrypted token that only Auth0 can read, as it gives when no audience is asked for. ${ask}`;
  if (entries.length === 0 || !token.failed.includes("aud")) return undefined;
  if (isFor(token, /\/api\/v2\/$/)) return `This token is for Auth0's Management API. ${ask}`;
  const isForUserInfo = typeof token.claims.aud === "string" && token.claims.aud.endsWith("/userinfo");
  return isForUserInfo ? `This token is only for Auth0's /userinfo. ${ask}` : undefined;
};
