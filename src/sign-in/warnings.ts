import type { RouteConfig } from "../config/route-schema.ts";
import { toList } from "../token/json.ts";
import type { Issuer } from "../verify/issuers.ts";
import type { Client } from "./clients.ts";
import { clientsOfRoute, type Setup } from "./setup.ts";

function asksForScopes({ scopes, anyOf }: RouteConfig): boolean {
  const hasAny = (given: RouteConfig["scopes"] = []): boolean => !Array.isArray(given) || given.length > 0;
  return hasAny(scopes) || anyOf?.every((alternative) => hasAny(alternative.scopes)) === true;
}

function warnOfClient({ place, id, scopes, issuers, quirks }: Client, { settings, warn }: Setup): void {
  const [{ spec, place: entry }] = issuers as [Issuer];
  if (scopes.includes("offline_access"))
    warn(
      `${place}.scopes`,
      "No refresh token is ever used, so offline_access only makes the provider ask for consent. Remove it.",
    );
  const tellsKindsApart = spec.typ || spec.claims || quirks.idClaims || quirks.isPublic;
  if (!tellsKindsApart && (spec.audience === false || toList(spec.audience).includes(id)))
    warn(
      `${entry}.audience`,
      "With this, an ID token of the sign-in client passes as a bearer token, and logout puts one in a URL. Sign-in does not use audience: set it to your API's, or else to the app's address.",
    );
  const isNarrowed = Object.keys({ ...spec.mandatory, ...spec.claims }).length > 0;
  if (quirks.isPublic && !isNarrowed && !settings.routes?.some(({ claims, anyOf }) => claims ?? anyOf))
    warn(
      entry,
      'Anyone with an account at this provider can sign in and reach every page. Say who may, with hostedDomain, email or claims. If all may, set "claims": { ".sub": { "exists": true } }.',
    );
}

export function warnOfSignIn(setup: Setup): void {
  const { settings, clients, lifetime, renewAfter, warn } = setup;
  for (const client of clients) warnOfClient(client, setup);
  if (settings.signIn?.renew && renewAfter && renewAfter >= lifetime)
    warn("config.signIn.renew", "A session ends before this, so none is ever renewed. Lower it, or set it to false.");
  if (settings.forward?.token)
    warn(
      "config.forward.token",
      "A browser's session has no token, so the app gets none for it. Tell the app who is calling with forward.headers or proxy.assertion.",
    );
  for (const [index, route] of settings.routes?.entries() ?? []) {
    if (asksForScopes(route) && clientsOfRoute(setup, index).length > 0)
      warn(
        `config.routes[${index}]`,
        'A session has no scopes, so a browser that signs in is refused here. Use claims, or set "signIn": false on this route.',
      );
  }
}
