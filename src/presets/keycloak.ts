import * as v from "valibot";
import { keyUrl, text } from "../io/schema.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { pin } from "./checks.ts";
import { audienceOrWaiver, definePreset, optionalNames, refuseConfig, tokenKind } from "./preset.ts";

export const keycloak = definePreset({
  name: "keycloak",
  options: () => ({
    url: keyUrl,
    realm: text,
    audience: audienceOrWaiver,
    clientId: optionalNames,
    tokenUse: v.optional(tokenKind),
  }),
  hasOpenSignUp: true,
  entries({ url, realm, audience, clientId, tokenUse }) {
    if (!audience && !clientId) {
      refuseConfig('"audience": false needs a clientId, or every client of the realm gets in');
    }
    const issuer = `${withoutTrailingSlash(url)}/realms/${encodeURIComponent(realm)}`;
    const mandatory = pin({ ".typ": tokenUse === "id" ? "ID" : "Bearer", ".azp": clientId });
    return [{ issuer, audience, jwksUri: `${issuer}/protocol/openid-connect/certs`, mandatory }];
  },
});
