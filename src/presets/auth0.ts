import { oneOrMany } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { clientIs } from "./checks.ts";
import { definePreset, host, names, optionalNames } from "./preset.ts";

export const auth0 = definePreset({
  name: "auth0",
  options: () => ({
    /** The tenant's host name, and any custom domain beside it. */
    domain: oneOrMany(host),
    /** Your API's identifier. */
    audience: names,
    /** By default every application of the tenant passes. */
    clientId: optionalNames,
    /** The accepted typ headers. By default any. */
    typ: optionalNames,
  }),
  hasOpenSignUp: true,
  signIn: {},
  entries: ({ domain, audience, clientId, typ }) =>
    toList(domain).map((name) => ({
      issuer: `https://${name}/`,
      tenant: "auth0",
      audience,
      jwksUri: `https://${name}/.well-known/jwks.json`,
      algorithms: ["RS256", "PS256"],
      typ,
      settings: { client: "clientId" },
      // The default profile names the client in azp, the RFC 9068 profile in client_id.
      rules: clientId === undefined ? [] : [clientIs(clientId, (claims) => claims.azp ?? claims.client_id)],
    })),
});
