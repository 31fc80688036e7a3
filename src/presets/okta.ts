import * as v from "valibot";
import { ABSENT, PRESENT, pin } from "./checks.ts";
import { definePreset, host, names, optionalNames, refuseConfig, slug, tokenKind } from "./preset.ts";

export const okta = definePreset({
  name: "okta",
  options: () => ({
    /** Such as acme.okta.com. */
    domain: host,
    /** The authorization server's id. Default "default"; false is the org server. */
    server: v.optional(v.union([slug, v.literal(false)], "must be a server id, or false for the org server")),
    /** The server's audience, or the client id for ID tokens. */
    audience: names,
    /** By default every client passes. */
    clientId: optionalNames,
    /** Default "access". */
    tokenUse: v.optional(tokenKind),
  }),
  signIn: { idClaims: () => ({ ".cid": ABSENT }), logoutNeedsToken: true },
  entries({ domain, server = "default", audience, clientId, tokenUse = "access" }) {
    if (!server && tokenUse === "access") {
      refuseConfig('the org server\'s access tokens cannot be verified; set "tokenUse": "id"');
    }
    const issuer = server ? `https://${domain}/oauth2/${server}` : `https://${domain}`;
    const mandatory =
      tokenUse === "id"
        ? { ".cid": ABSENT, ...pin({ ".aud": clientId }) }
        : { ".cid": PRESENT, ...pin({ ".cid": clientId }) };
    const settings = { "claim .cid": "tokenUse or clientId", "claim .aud": "clientId" };
    const jwksUri = `${issuer}${server ? "" : "/oauth2"}/v1/keys`;
    return [{ issuer, audience, jwksUri, algorithms: ["RS256"], requireKid: true, mandatory, settings }];
  },
});
