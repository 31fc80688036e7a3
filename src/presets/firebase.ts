import * as v from "valibot";
import { oneOrMany } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { MAX_SUBJECT, pin } from "./checks.ts";
import type { IssuerSpec } from "./entry.ts";
import { definePreset, digits, optionalNames, refuseConfig, slug } from "./preset.ts";

const USER_TOKENS = {
  id: {
    issuerBase: "https://securetoken.google.com",
    keyPath: "robot/v1/metadata/x509/securetoken@system.gserviceaccount.com",
  },
  session: { issuerBase: "https://session.firebase.google.com", keyPath: "identitytoolkit/v3/relyingparty/publicKeys" },
};

function appCheck(number: string, projectIds: string | string[] | undefined): IssuerSpec {
  return {
    issuer: `https://firebaseappcheck.googleapis.com/${number}`,
    audience: `projects/${number}`,
    jwksUri: "https://firebaseappcheck.googleapis.com/v1/jwks",
    algorithms: ["RS256"],
    requireKid: true,
    typ: "JWT",
    settings: { aud: "projectNumbers", "claim .aud": "projectIds" },
    maxSubjectLength: MAX_SUBJECT,
    mandatory: pin({ ".aud": projectIds && toList(projectIds).map((id) => `projects/${id}`) }),
  };
}

export const firebase = definePreset({
  name: "firebase",
  options: () => ({
    /** ID tokens (the default), session cookies, or App Check tokens. */
    kind: v.optional(v.picklist(["id", "session", "app-check"])),
    /** The projects to trust. */
    projectIds: v.optional(oneOrMany(slug)),
    /** For App Check, in place of projectIds. */
    projectNumbers: v.optional(oneOrMany(digits)),
    /** By default every tenant of the project passes. */
    tenant: optionalNames,
  }),
  hasOpenSignUp: true,
  entries({ kind = "id", projectIds, projectNumbers, tenant }) {
    if (kind === "app-check") {
      if (!projectNumbers || tenant) refuseConfig("App Check needs projectNumbers, and has no tenant");
      return toList(projectNumbers).map((number) => appCheck(number, projectIds));
    }
    if (!projectIds || projectNumbers) refuseConfig('needs projectIds; projectNumbers goes with "kind": "app-check"');
    const { issuerBase, keyPath } = USER_TOKENS[kind];
    return toList(projectIds).map((id) => ({
      issuer: `${issuerBase}/${id}`,
      audience: id,
      jwksUri: `https://www.googleapis.com/${keyPath}`,
      algorithms: ["RS256"],
      requireKid: true,
      pastClaims: ["iat", "auth_time"],
      maxSubjectLength: 128,
      settings: { aud: "projectIds", "claim .firebase.tenant": "tenant" },
      mandatory: pin({ ".firebase.tenant": tenant }),
    }));
  },
});
