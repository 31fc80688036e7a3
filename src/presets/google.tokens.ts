import { googleCredential, issuerOf, type Recogniser } from "./other-token.ts";

export const google: Recogniser = (token, entries) => {
  const send = "Send Google's ID token.";
  const credential = googleCredential(token);
  if (credential)
    return `This is ${credential}. ${entries.length > 0 ? send : "Send a token that was made for your API."}`;
  if (entries.length === 0) return undefined;
  if (token.text.startsWith("1//")) return `This is a Google refresh token. ${send}`;
  return issuerOf(token).endsWith(".gserviceaccount.com") && token.failed.includes("iss")
    ? `A service account signed this itself, to exchange it at Google. ${send}`
    : undefined;
};
