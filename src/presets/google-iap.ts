import { matching, oneOrMany } from "../io/schema.ts";
import { definePreset } from "./preset.ts";

export const googleIap = definePreset({
  name: "google-iap",
  options: () => ({
    /** The resource's signed header audience: /projects/<number>/... */
    audience: oneOrMany(matching(/^\/projects\/\d+\/.+/, "of the form /projects/<number>/...")),
  }),
  entries: ({ audience }) => [
    {
      issuer: "https://cloud.google.com/iap",
      audience,
      jwksUri: "https://www.gstatic.com/iap/verify/public_key-jwk",
      algorithms: ["ES256"],
      pastClaims: ["iat"],
      maxLifetime: 660,
    },
  ],
});
