import { issuerOf, type Recogniser } from "./other-token.ts";

export const okta: Recogniser = (token) => {
  const { aud, cid } = token.claims;
  return cid !== undefined && aud === issuerOf(token) && /^https:\/\/[^/]+$/.test(issuerOf(token))
    ? "This access token is from Okta's org server, and only Okta can verify it. Get one from a custom authorization server, such as /oauth2/default."
    : undefined;
};
