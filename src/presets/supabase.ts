import * as v from "valibot";
import { flag, matching, text } from "../io/schema.ts";
import { claimIsNot, MAX_SUBJECT } from "./checks.ts";
import { definePreset } from "./preset.ts";

export const supabase = definePreset({
  name: "supabase",
  options: () => ({
    projectRef: matching(/^[a-z\d]+$/, "the project's reference"),
    secret: v.optional(text),
    allowAnonymous: flag,
  }),
  entries({ projectRef, secret, allowAnonymous }) {
    const issuer = `https://${projectRef}.supabase.co/auth/v1`;
    return [
      {
        issuer,
        audience: "authenticated",
        ...(secret
          ? { secret, algorithms: ["HS256"] }
          : { jwksUri: `${issuer}/.well-known/jwks.json`, algorithms: ["ES256", "RS256"] }),
        maxSubjectLength: MAX_SUBJECT,
        rules: allowAnonymous ? [] : [claimIsNot("is_anonymous", true, "The user is anonymous.")],
      },
    ];
  },
});
