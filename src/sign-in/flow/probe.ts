// For `jotgate check`: asks the provider what only a user's failed sign-in would otherwise show. Nobody is signed in.
import * as oauth from "oauth4webapi";
import { asJotgateError } from "../../base/errors.ts";
import type { Client } from "../clients.ts";
import type { Setup } from "../setup.ts";
import { ownUrl, type Site } from "../sites.ts";
import { providerRefused } from "./faults.ts";
import { authorizationUrl, newAttempt } from "./login.ts";
import { type Endpoints, Provider } from "./provider.ts";

export interface Finding {
  issuer: string;
  about: "discovery" | "redirect URI" | "client secret" | "logout";
  /** Absent where the provider's answer does not tell. */
  ok?: boolean;
  detail: string;
}

type Verdict = Pick<Finding, "ok" | "detail">;

const NO_LOGOUT = "The provider names no logout endpoint, so signing out ends the session here only.";

async function tryRedirectUri(
  provider: Provider,
  endpoints: Endpoints,
  site: Site,
  { renewAfter }: Setup,
): Promise<Verdict> {
  const { client } = provider;
  const attempt = newAttempt(client, "/", renewAfter && !client.quirks.isBare ? "none" : undefined, 0);
  const address = await authorizationUrl(endpoints, client, site, attempt);
  const { status, header } = await provider.call("sign-in page", address, {
    headers: { accept: "text/html", "user-agent": "jotgate" },
  });
  const [location, uri] = [header("location") ?? "", ownUrl(site, "callback")];
  const error = location.startsWith(`${uri}?`) ? new URL(location).searchParams.get("error") : undefined;
  if (error && !error.endsWith("_required"))
    return { ok: false, detail: providerRefused("sign-in page", error).message };
  if (error !== undefined) return { ok: true, detail: `The provider sends browsers back to ${uri}` };
  if ((status >= 400 && status <= 403) || /redirect_(?:uri_)?mismatch/.test(location))
    return { ok: false, detail: `The provider refuses to sign in. Check clientId, and register exactly ${uri}` };
  return { detail: `The provider's answer does not show whether it has ${uri}` };
}

/** A code that was never issued is invalid_grant to a provider that knows the client. */
async function trySecret(provider: Provider, endpoints: Endpoints, site: Site): Promise<Verdict> {
  const { state, verifier } = newAttempt(provider.client, "/", undefined, 0);
  const answer = oauth.validateAuthResponse(
    { issuer: endpoints.issuer },
    { client_id: provider.client.id },
    new URLSearchParams({ code: state }),
  );
  const error = await provider.redeem(endpoints, answer, ownUrl(site, "callback"), verifier);
  if (error === "invalid_grant") return { ok: true, detail: "The provider did not object to it." };
  if (error !== "invalid_client" && error !== "unauthorized_client")
    return { detail: "The provider's answer does not tell." };
  return { ok: false, detail: providerRefused("token endpoint", error).message };
}

async function probeClient(setup: Setup, client: Client): Promise<Finding[]> {
  const provider = new Provider(client, setup.outbound);
  const found = async (about: Finding["about"], verdict: Verdict | Promise<Verdict>): Promise<Finding> => {
    const settled = await Promise.resolve(verdict).catch((thrown) => ({
      ok: false,
      detail: asJotgateError(thrown).message,
    }));
    return { issuer: client.name, about, ...settled };
  };
  const endpoints = await provider.endpoints(undefined).catch(asJotgateError);
  if (endpoints instanceof Error) return [await found("discovery", { ok: false, detail: endpoints.message })];
  return Promise.all([
    ...setup.sites.map((site) => found("redirect URI", tryRedirectUri(provider, endpoints, site, setup))),
    found("client secret", trySecret(provider, endpoints, setup.sites[0] as Site)),
    ...(endpoints.end_session_endpoint ? [] : [found("logout", { detail: NO_LOGOUT })]),
  ]);
}

export async function probe(setup: Setup): Promise<Finding[]> {
  return (await Promise.all(setup.clients.map((client) => probeClient(setup, client)))).flat();
}
