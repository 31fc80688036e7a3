import { isFor, type Recogniser } from "./other-token.ts";

const GRAPH = /^(?:0000000[23]-0000-0000-c000-000000000000|https:\/\/graph\.(?:microsoft\.com|windows\.net))\/?$/;
const AZURE =
  /^https:\/\/(?:management\.(?:azure\.com|core\.windows\.net)|(?:vault\.azure\.net|storage\.azure\.com))\/?$/;

export const entra: Recogniser = (token, entries) => {
  const ask = "Have the client ask for a scope of your own API.";
  if (entries.length > 0 && /^[01]\.A[\w-]+\./.test(token.text))
    return "This is an Entra refresh token or authorization code. Send the access token that it is exchanged for.";
  if (!token.failed.some((name) => ["iss", "aud", "signature"].includes(name))) return undefined;
  if (token.header.nonce !== undefined || isFor(token, GRAPH))
    return `This is a Microsoft Graph token, which only Graph can verify. ${ask}`;
  return isFor(token, AZURE) ? `This token is for one of Azure's own services. ${ask}` : undefined;
};
