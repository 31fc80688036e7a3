import { issuerOf, type Recogniser } from "./other-token.ts";

export const cloudflareAccess: Recogniser = (token) =>
  issuerOf(token).endsWith(".cloudflareaccess.com") && token.claims.type === "org"
    ? "This is the team's global session token. Send the application's, from the header Cf-Access-Jwt-Assertion."
    : undefined;
