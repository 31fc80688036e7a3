import type { Finding } from "../sign-in/flow/probe.ts";
import type { Setup } from "../sign-in/setup.ts";
import { ownUrl } from "../sign-in/sites.ts";
import { takesLogouts } from "../sign-in/step.ts";
import { visible } from "../token/display.ts";
import { paint } from "./output.ts";

export interface SignInReport {
  redirectUris: string[];
  logoutUris: string[];
  backchannelLogoutUri?: string;
  findings: Finding[];
}

export async function checkSignIn(setup: Setup, isOffline: boolean): Promise<SignInReport> {
  const { sites } = setup;
  return {
    redirectUris: sites.map((site) => ownUrl(site, "callback")),
    logoutUris: sites.map(({ url }) => `${url}/`),
    backchannelLogoutUri: takesLogouts(setup) && sites[0] ? ownUrl(sites[0], "backchannel-logout") : undefined,
    findings: isOffline ? [] : await (await import("../sign-in/flow/probe.ts")).probe(setup),
  };
}

function markOf({ ok }: Finding): string {
  if (ok === undefined) return paint("dim", "note");
  return ok ? paint("green", "ok  ") : paint("red", "FAIL");
}

export function signInLines({ redirectUris, logoutUris, backchannelLogoutUri, findings }: SignInReport): string[] {
  return [
    ...findings.map((each) => `${markOf(each)}  ${visible(each.issuer)}, ${each.about}: ${each.detail}`),
    "Register these at the provider:",
    ...redirectUris.map((uri) => `      redirect URI          ${uri}`),
    ...logoutUris.map((uri) => `      after logout          ${uri}`),
    ...(backchannelLogoutUri ? [`      back-channel logout   ${backchannelLogoutUri}`] : []),
  ];
}
