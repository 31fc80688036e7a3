import { flag } from "../io/schema.ts";
import { definePreset, names, refuseConfig } from "./preset.ts";

/** The first is the one on https. */
export const AUTHJS_COOKIES = ["__Secure-authjs.session-token", "authjs.session-token"];

const NEEDS_A_PROVIDER = ["jwksUri", "discoveryUrl", "logoutAudience", "dpop", "introspection"];

export const authjs = definePreset({
  name: "authjs",
  options: () => ({
    /** Your AUTH_SECRET, or a list during a rotation. */
    secret: names,
    /** Accepts a secret under 32 bytes. */
    allowShortSecret: flag,
  }),
  entries(config) {
    const extra = NEEDS_A_PROVIDER.find((option) => Reflect.get(config, option));
    if (extra) refuseConfig(`an Auth.js session has no provider behind it; remove ${extra}`);
    const { secret, allowShortSecret } = config;
    return [{ issuer: "authjs", audience: false, secret, allowShortSecret, isAuthjs: true }];
  },
});
