import { matching } from "../io/schema.ts";
import { definePreset, names } from "./preset.ts";

export const cloudflareAccess = definePreset({
  name: "cloudflare-access",
  options: () => ({
    /** The team's name, before .cloudflareaccess.com. */
    team: matching(/^[a-z\d-]+$/, "the team's name"),
    /** The application's AUD tag. */
    audience: names,
  }),
  entries({ team, audience }) {
    const issuer = `https://${team}.cloudflareaccess.com`;
    const jwksUri = `${issuer}/cdn-cgi/access/certs`;
    return [{ issuer, audience, jwksUri, algorithms: ["RS256"], mandatory: { ".type": "app" } }];
  },
});
