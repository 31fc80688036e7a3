import { MAX_SUBJECT, pin, pinsOneOf } from "./checks.ts";
import { definePreset, optionalNames, refuseConfig } from "./preset.ts";

export const google = definePreset({
  name: "google",
  options: () => ({
    /** Your OAuth client ids, for users' tokens. */
    clientId: optionalNames,
    /** For service accounts' tokens. Needs email, or a condition on .sub. */
    audience: optionalNames,
    /** The Workspace domains to admit. */
    hostedDomain: optionalNames,
    /** The verified addresses to admit. */
    email: optionalNames,
  }),
  signIn: { isPublic: true },
  entries({ clientId, audience, hostedDomain, email, claims }) {
    const accepted = clientId ?? audience;
    if (!accepted || (clientId && audience)) {
      refuseConfig("needs clientId (for users) or audience (for service accounts)");
    }
    if (audience && !email && !pinsOneOf(claims, ["sub", "email"])) {
      refuseConfig("anyone's service account can ask for your audience; add email, or a condition on .sub");
    }
    return ["https://accounts.google.com", "accounts.google.com"].map((issuer) => ({
      issuer,
      tenant: "google",
      audience: accepted,
      jwksUri: "https://www.googleapis.com/oauth2/v3/certs",
      algorithms: ["RS256"],
      maxSubjectLength: MAX_SUBJECT,
      // Anyone can open an account under someone else's address.
      emailNeedsProof: true,
      settings: { aud: "clientId or audience", "claim .hd": "hostedDomain", "claim .email": "email" },
      mandatory: { ...pin({ ".hd": hostedDomain, ".email": email }), ...(email && { ".email_verified": true }) },
    }));
  },
});
