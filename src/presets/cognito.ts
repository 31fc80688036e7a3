import * as v from "valibot";
import { awsHost } from "../io/aws-host.ts";
import { matching, oneOrMany } from "../io/schema.ts";
import { clientIs, pin } from "./checks.ts";
import { definePreset, names, tokenKind } from "./preset.ts";

export const cognito = definePreset({
  name: "cognito",
  options: () => ({
    /** Such as eu-west-1_AbC123. */
    userPoolId: matching(/^[a-z\d-]+_\w+$/, "a pool id such as eu-west-1_AbC123"),
    /** The app clients to trust. */
    clientId: names,
    /** Default "access". A list takes both kinds. */
    tokenUse: v.optional(oneOrMany(tokenKind)),
  }),
  hasOpenSignUp: true,
  signIn: { idClaims: () => ({ ".token_use": "id" }), logoutParameter: "logout_uri" },
  entries: ({ userPoolId, clientId, tokenUse = "access" }) =>
    ["cognito-idp", "issuer-cognito-idp"].map((service) => {
      const issuer = `https://${service}.${awsHost(userPoolId.split("_")[0] as string)}/${userPoolId}`;
      const client = clientIs(clientId, (claims) => (claims.token_use === "id" ? claims.aud : claims.client_id));
      return {
        issuer,
        tenant: userPoolId,
        audience: tokenUse === "id" && clientId,
        jwksUri: `${issuer}/.well-known/jwks.json`,
        algorithms: ["RS256"],
        mandatory: pin({ ".token_use": tokenUse }),
        settings: { aud: "clientId", client: "clientId", "claim .token_use": "tokenUse" },
        rules: tokenUse === "id" ? [] : [client],
      };
    }),
});
