import { issuerOf, type Recogniser } from "./other-token.ts";

export const cognito: Recogniser = (token, entries) => {
  const send = "Send the user pool's access token.";
  if (issuerOf(token) === "https://cognito-identity.amazonaws.com" && entries.length > 0)
    return `This token is from an identity pool, which may give one to any guest. ${send}`;
  const isRefresh = entries.length > 0 && token.header.alg === "RSA-OAEP" && token.header.cty === "JWT";
  return isRefresh ? `This is a Cognito refresh token, which only Cognito can read. ${send}` : undefined;
};
