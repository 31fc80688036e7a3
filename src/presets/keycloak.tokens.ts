import { isFor, issuerOf, type Recogniser } from "./other-token.ts";

const KINDS = new Map<unknown, string>([
  ["Refresh", "refresh token"],
  ["Offline", "offline refresh token"],
  ["Logout", "logout token"],
  ["Serialized-ID", "session cookie"],
]);

export const keycloak: Recogniser = (token) => {
  const { typ } = token.claims;
  const kind = KINDS.get(typ);
  if (kind && issuerOf(token).includes("/realms/")) return `This is a Keycloak ${kind}. Send the access token.`;
  if (typ !== "Bearer" || !token.failed.includes("aud") || token.failed.includes("iss")) return undefined;
  return token.claims.aud === undefined || isFor(token, /^account$/)
    ? 'Keycloak has not named this API in the token; "account" is its own console, and is in nearly every token. Give the client an Audience mapper for your API. Or use the keycloak preset, and pin clientId beside "audience": false.'
    : undefined;
};
