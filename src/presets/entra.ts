import * as v from "valibot";
import { matching, oneOrMany } from "../io/schema.ts";
import { toList } from "../token/json.ts";
import { ABSENT, PRESENT } from "./checks.ts";
import { definePreset, names, tokenKind } from "./preset.ts";

const tenantId = matching(/^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/, "a tenant's GUID in lower case");

export const entra = definePreset({
  name: "entra",
  options: () => ({
    tenantIds: oneOrMany(tenantId),
    audience: names,
    version: v.optional(v.picklist([1, 2])),
    tokenUse: v.optional(tokenKind),
  }),
  joinsScp: true,
  entries({ tenantIds, audience, version, tokenUse = "access" }) {
    const tenants = toList(tenantIds);
    const keyBase = `https://login.microsoftonline.com/${tenants.length > 1 ? "common" : tenants[0]}/discovery`;
    return tenants.flatMap((tenant) =>
      (version ? [version] : [1, 2]).map((number) => ({
        issuer:
          number === 1 ? `https://sts.windows.net/${tenant}/` : `https://login.microsoftonline.com/${tenant}/v2.0`,
        audience,
        jwksUri: `${keyBase}${number === 1 ? "" : "/v2.0"}/keys`,
        algorithms: ["RS256"],
        keyTenant: tenant,
        // Both kinds can have the same aud; only an access token names the calling app.
        mandatory: { ".tid": tenant, [number === 1 ? ".appid" : ".azp"]: tokenUse === "id" ? ABSENT : PRESENT },
      })),
    );
  },
});
