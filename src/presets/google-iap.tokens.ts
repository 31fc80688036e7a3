import { isGoogleIdToken, type Recogniser } from "./other-token.ts";

export const googleIap: Recogniser = (token, entries) =>
  entries.length > 0 && isGoogleIdToken(token)
    ? "This is Google's ID token, with which a caller gets through IAP. Read IAP's own, from the header x-goog-iap-jwt-assertion."
    : undefined;
