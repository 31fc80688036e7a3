import * as v from "valibot";
import { mediaType } from "../token/media-type.ts";
import { claimIsNot, MAX_SUBJECT, PRESENT, pin } from "./checks.ts";
import type { TokenRule } from "./entry.ts";
import { definePreset, host, names } from "./preset.ts";

// OAuth, machine and template tokens share the keys of sessions, and have other categories.
const SESSION_CATEGORIES = ["cl_B7d4PD111AAA", "cl_I7d4PD111III"];

function optionalHeader(name: string, accepted: unknown[], normalise = (value: unknown): unknown => value): TokenRule {
  return {
    name: `header .${name}`,
    expected: accepted,
    read: ({ header }) => header[name],
    accepts: (actual) => actual === undefined || accepted.includes(normalise(actual)),
    refusal: `The token's ${name} header is not that of a session token.`,
  };
}

export const clerk = definePreset({
  name: "clerk",
  options: () => ({
    /** The Frontend API's host name, such as clerk.example.com. */
    domain: host,
    /** The origins of your pages, compared with azp. false skips the check. */
    authorizedParties: v.union([names, v.literal(false)]),
  }),
  entries: ({ domain, authorizedParties }) => [
    {
      issuer: `https://${domain}`,
      audience: false,
      jwksUri: `https://${domain}/.well-known/jwks.json`,
      algorithms: ["RS256"],
      // A token lasts 60 s, so the usual leeway would add half again.
      leeway: 5,
      maxSubjectLength: MAX_SUBJECT,
      // JWT templates share the issuer and the keys, but name no session.
      mandatory: { ".sid": PRESENT, ...pin({ ".azp": authorizedParties }) },
      settings: { "claim .azp": "authorizedParties" },
      rules: [
        optionalHeader("typ", ["jwt"], mediaType),
        optionalHeader("cat", SESSION_CATEGORIES),
        claimIsNot("sts", "pending", "The session is still pending."),
      ],
    },
  ],
});
