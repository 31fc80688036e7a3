import { configError } from "../base/faults.ts";
import type { Settings } from "../config/schema.ts";
import { OWN_PREFIX } from "../gate/request.ts";
import { parseKeyUrl, withoutTrailingSlash } from "../io/url.ts";
import { toList } from "../token/json.ts";

/** One address of the app. Every address that we hand out is built from this, and never from a request. */
export interface Site {
  /** With no final slash. */
  url: string;
  origin: string;
  host: string;
  hostname: string;
  /** Empty where the app has the whole origin. */
  basePath: string;
  isSecure: boolean;
}

export type OwnRoute = "login" | "callback" | "session" | "logout" | "backchannel-logout";

export function ownPath(route: OwnRoute): string {
  return `${OWN_PREFIX}/${route}`;
}

export function ownUrl({ url }: Site, route: OwnRoute): string {
  return url + ownPath(route);
}

function siteAt(given: string, place: string): Site {
  const url = parseKeyUrl(given);
  if (!url)
    throw configError(
      place,
      "must be https, or http on loopback: over plain http, anyone on the way could take a session",
    );
  if (url.pathname.includes(OWN_PREFIX) || url.host.includes("*"))
    throw configError(place, "must be the app's own address, such as https://app.example, with no * and no /.jotgate");
  const { origin, host, hostname, pathname, protocol } = url;
  const basePath = withoutTrailingSlash(pathname);
  return { url: origin + basePath, origin, host, hostname, basePath, isSecure: protocol === "https:" };
}

export function compileSites({ signIn, publicUrl }: Settings): Site[] {
  const urls = signIn?.url ?? publicUrl;
  if (!urls)
    throw configError(
      "config.signIn.url",
      "is required, or else publicUrl: the app's address, such as https://app.example",
    );
  const place = signIn?.url ? "config.signIn.url" : "config.publicUrl";
  const sites = toList(urls).map((url) => siteAt(url, place));
  if (new Set(sites.map(({ host }) => host)).size < sites.length)
    throw configError(place, "has one host twice, and for sign-in the host alone picks the address");
  return sites;
}
