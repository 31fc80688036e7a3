import { MAX_SUBJECT } from "./checks.ts";
import { definePreset, names } from "./preset.ts";

export const apple = definePreset({
  name: "apple",
  options: () => ({
    /** Your app's bundle id, or the Services ID on the web. */
    clientId: names,
  }),
  signIn: { isPublic: true, isBare: true },
  entries: ({ clientId }) => [
    {
      issuer: "https://appleid.apple.com",
      audience: clientId,
      jwksUri: "https://appleid.apple.com/auth/keys",
      algorithms: ["RS256"],
      maxSubjectLength: MAX_SUBJECT,
      settings: { aud: "clientId" },
    },
  ],
});
