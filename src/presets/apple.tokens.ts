import { isFor, issuerOf, type Recogniser } from "./other-token.ts";

export const apple: Recogniser = (token) => {
  const send = "Send the user's identity token.";
  if (isFor(token, /^https:\/\/appleid\.apple\.com$/))
    return `This is your own client secret for Apple, and names no user. ${send}`;
  const isNotice = issuerOf(token) === "https://appleid.apple.com" && token.claims.events !== undefined;
  return isNotice ? `This is Apple's notice of a change to an account, and no credential. ${send}` : undefined;
};
