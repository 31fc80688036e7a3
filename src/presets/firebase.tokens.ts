import { googleCredential, isFor, isGoogleIdToken, issuerOf, type Recogniser } from "./other-token.ts";

const KINDS = {
  "https://securetoken.google.com/": "ID token",
  "https://session.firebase.google.com/": "session cookie",
  "https://firebaseappcheck.googleapis.com/": "App Check token",
};

function kindOf(issuer: string): string | undefined {
  return Object.entries(KINDS).find(([start]) => issuer.startsWith(start))?.[1];
}

export const firebase: Recogniser = (token, entries) => {
  const wanted = kindOf(String(entries[0]?.issuer)) ?? "ID token";
  const send = `Send Firebase's ${wanted}${wanted === "ID token" ? ", from getIdToken()" : ""}.`;
  if (isFor(token, /^https:\/\/identitytoolkit\.googleapis\.com\//))
    return `This is a Firebase custom token. Sign in with it, by signInWithCustomToken. ${send}`;
  if (entries.length === 0) return undefined;
  const credential = googleCredential(token);
  if (credential) return `This is ${credential}. ${send}`;
  if (isGoogleIdToken(token)) return `This is Google's ID token, which Firebase takes to sign a user in. ${send}`;
  const kind = kindOf(issuerOf(token));
  if (kind && !entries.some(({ issuer }) => kindOf(String(issuer)) === kind) && token.failed.includes("iss"))
    return `This is a Firebase ${kind}. ${send}`;
  return kind && token.claims.event_type !== undefined
    ? `This is Firebase's call to a blocking function, and no credential. ${send}`
    : undefined;
};
