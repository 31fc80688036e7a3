import * as v from "valibot";
import { keyUrl, matching, oneOrMany } from "../io/schema.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { pin, pinsOneOf } from "./checks.ts";
import { definePreset, digits, names, refuseConfig, slug } from "./preset.ts";

const NAMING_CLAIMS = ["repository", "repository_id", "repository_owner", "repository_owner_id", "sub"];
const SETTINGS = {
  "claim .repository": "repository",
  "claim .repository_id": "repositoryId",
  "claim .repository_owner": "owner",
  "claim .repository_owner_id": "ownerId",
};

export const githubActions = definePreset({
  name: "github-actions",
  options: () => ({
    /** The audience that your workflows ask for. */
    audience: names,
    /** As owner/name. */
    repository: v.optional(oneOrMany(matching(/^[\w.-]+\/[\w.-]+$/, "of the form owner/name"))),
    /** Unlike a name, an id cannot be taken over. */
    repositoryId: v.optional(oneOrMany(digits)),
    /** A user or an organisation. */
    owner: v.optional(oneOrMany(slug)),
    /** The owner's id. */
    ownerId: v.optional(oneOrMany(digits)),
    /** For GitHub Enterprise. */
    issuer: v.optional(keyUrl),
  }),
  entries({ issuer = "https://token.actions.githubusercontent.com", audience, claims, ...caller }) {
    const mandatory = pin({
      ".repository": caller.repository,
      ".repository_id": caller.repositoryId,
      ".repository_owner": caller.owner,
      ".repository_owner_id": caller.ownerId,
    });
    if (!pinsOneOf(mandatory, NAMING_CLAIMS) && !pinsOneOf(claims, NAMING_CLAIMS, /^[^/]+\//)) {
      refuseConfig("every repository on GitHub would get in; add repository, repositoryId, owner or ownerId");
    }
    const jwksUri = `${withoutTrailingSlash(issuer)}/.well-known/jwks`;
    return [{ issuer, audience, jwksUri, keyUrlFrom: "issuer", algorithms: ["RS256"], mandatory, settings: SETTINGS }];
  },
});
