import * as v from "valibot";
import { keyUrl } from "../io/schema.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { toList } from "../token/json.ts";
import { pin } from "./checks.ts";
import { audienceOrWaiver, definePreset, names, optionalNames, refuseConfig, tokenKind } from "./preset.ts";

export const keycloak = definePreset({
  name: "keycloak",
  options: () => ({
    /** The server's address as tokens name it, before /realms. */
    url: keyUrl,
    /** The realm, or a list of them. */
    realm: names,
    /** Your API, if the client has an Audience mapper. Otherwise false, with a clientId. */
    audience: audienceOrWaiver,
    /** The clients to trust, compared with azp. */
    clientId: optionalNames,
    /** Default "access". */
    tokenUse: v.optional(tokenKind),
  }),
  hasOpenSignUp: true,
  signIn: { idClaims: () => ({ ".typ": "ID" }) },
  entries({ url, realm, audience, clientId, tokenUse, jwksUri }) {
    if (!audience && !clientId) {
      refuseConfig('"audience": false needs a clientId, or every client of the realm gets in');
    }
    const mandatory = pin({ ".typ": tokenUse === "id" ? "ID" : "Bearer", ".azp": clientId });
    const settings = { iss: "url or realm", "claim .typ": "tokenUse", "claim .azp": "clientId" };
    const realms = toList(realm);
    if (realms.length > 1 && jwksUri) refuseConfig("each realm has its own keys, so jwksUri needs an entry per realm");
    return realms.map((name) => {
      const issuer = `${withoutTrailingSlash(url)}/realms/${encodeURIComponent(name)}`;
      return {
        issuer,
        audience,
        jwksUri: `${issuer}/protocol/openid-connect/certs`,
        keyUrlFrom: "url",
        mandatory,
        settings,
      };
    });
  },
});
