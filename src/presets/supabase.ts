import * as v from "valibot";
import { flag, keyUrl, matching, text } from "../io/schema.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { claimIsNot, MAX_SUBJECT } from "./checks.ts";
import { definePreset, refuseConfig, secretsOrFunction } from "./preset.ts";

export const supabase = definePreset({
  name: "supabase",
  options: () => ({
    /** A hosted project's reference, before .supabase.co. */
    projectRef: v.optional(matching(/^[a-z\d]+$/, "the project's reference")),
    /** In place of projectRef, a local or self-hosted API's address, such as http://127.0.0.1:54321. */
    url: v.optional(keyUrl),
    /** With url, the tokens' iss if it is not the url with /auth/v1. */
    issuer: v.optional(text),
    /** The project's shared JWT secret, if it still signs with one. */
    secret: v.optional(secretsOrFunction),
    /** Admits anonymous users. */
    allowAnonymous: flag,
  }),
  entries({ projectRef, url, issuer, secret, allowAnonymous }) {
    if (!projectRef === !url) refuseConfig("needs either projectRef, or url for a local or self-hosted project");
    const auth = `${withoutTrailingSlash(url ?? `https://${projectRef}.supabase.co`).replace(/\/auth\/v1$/, "")}/auth/v1`;
    return [
      {
        issuer: issuer ?? auth,
        audience: "authenticated",
        jwksUri: `${auth}/.well-known/jwks.json`,
        keyUrlFrom: "url",
        secret,
        // A project that signs with its secret publishes no keys until it moves to them.
        hasSpareKeys: secret !== undefined,
        algorithms: ["HS256", "ES256", "RS256", "EdDSA", "Ed25519"],
        maxSubjectLength: MAX_SUBJECT,
        rules: allowAnonymous ? [] : [claimIsNot("is_anonymous", true, "The user is anonymous.")],
        settings: { iss: "projectRef, url or issuer", aud: "", "claim .is_anonymous": "allowAnonymous" },
      },
    ];
  },
});
