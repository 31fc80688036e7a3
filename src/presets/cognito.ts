import * as v from "valibot";
import { awsHost } from "../io/aws-host.ts";
import { matching, oneOrMany } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { clientIs, pin } from "./checks.ts";
import { definePreset, names, optionalNames, refuseConfig, tokenKind } from "./preset.ts";

export const cognito = definePreset({
  name: "cognito",
  options: () => ({
    /** Such as eu-west-1_AbC123. */
    userPoolId: matching(/^[a-z\d-]+_\w+$/, "a pool id such as eu-west-1_AbC123"),
    /** The app clients to trust. */
    clientId: names,
    /** The aud that access tokens must have. Cognito sets it to the resource that a client asks for. */
    audience: optionalNames,
    /** Default "access". A list takes both kinds. */
    tokenUse: v.optional(oneOrMany(tokenKind)),
  }),
  hasOpenSignUp: true,
  signIn: { idClaims: () => ({ ".token_use": "id" }), logoutParameter: "logout_uri" },
  entries({ userPoolId, clientId, audience, tokenUse = "access" }) {
    if (audience && toList(tokenUse).includes("id"))
      refuseConfig("an ID token's aud is its client, so none could pass; remove audience or tokenUse");
    return ["cognito-idp", "issuer-cognito-idp"].map((service) => {
      const issuer = `https://${service}.${awsHost(userPoolId.split("_")[0] as string)}/${userPoolId}`;
      const client = clientIs(clientId, (claims) => (claims.token_use === "id" ? claims.aud : claims.client_id));
      return {
        issuer,
        tenant: userPoolId,
        audience: audience ?? (tokenUse === "id" && clientId),
        jwksUri: `${issuer}/.well-known/jwks.json`,
        algorithms: ["RS256"],
        mandatory: pin({ ".token_use": tokenUse }),
        settings: { aud: audience ? "audience" : "clientId", client: "clientId", "claim .token_use": "tokenUse" },
        rules: tokenUse === "id" ? [] : [client],
      };
    });
  },
});
