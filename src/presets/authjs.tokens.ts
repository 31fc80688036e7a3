import type { Recogniser } from "./other-token.ts";

export const authjs: Recogniser = ({ text }, entries) => {
  if (entries.length === 0) return undefined;
  if (/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/.test(text))
    return 'This is the id of an Auth.js database session, which only your database knows. Use the session strategy "jwt".';
  const isCsrf = /^[\da-f]{64}(?:\||%7C)[\da-f]{64}$/.test(text);
  return isCsrf ? "This is Auth.js's CSRF cookie. Send the cookie authjs.session-token." : undefined;
};
