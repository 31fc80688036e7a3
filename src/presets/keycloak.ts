import * as v from "valibot";
import { keyUrl } from "../io/schema.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { isObject, toList } from "../token/json.ts";
import { pin } from "./checks.ts";
import type { TokenRule } from "./entry.ts";
import { audienceOrWaiver, definePreset, names, optionalNames, refuseConfig, tokenKind } from "./preset.ts";

/** Only cnf.jkt makes the gate ask for a proof. */
const BOUND_IF_DPOP: TokenRule = {
  name: "claim .cnf",
  expected: "a jkt, where typ is DPoP",
  read: ({ payload }) => payload.typ !== "DPoP" || (isObject(payload.cnf) && payload.cnf.jkt !== undefined),
  accepts: (isSound) => isSound === true,
  refusal: "The token's typ is DPoP, and it is bound to no key.",
};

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
  entries({ url, realm, audience, clientId, tokenUse, jwksUri, dpop }) {
    if (!audience && !clientId) {
      refuseConfig('"audience": false needs a clientId, or every client of the realm gets in');
    }
    const mandatory = pin({
      ".typ": tokenUse === "id" ? "ID" : ["Bearer", ...(dpop ? ["DPoP"] : [])],
      ".azp": clientId,
    });
    const settings = { iss: "url or realm", "claim .typ": "tokenUse or dpop", "claim .azp": "clientId" };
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
        rules: dpop ? [BOUND_IF_DPOP] : [],
        settings,
      };
    });
  },
});
