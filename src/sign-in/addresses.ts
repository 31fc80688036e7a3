import { type GateRequest, joinTarget, OWN_PREFIX } from "../gate/request.ts";
import { hostName } from "../io/host-name.ts";
import { decodePercent, parseHttpUrl } from "../io/url.ts";
import { ownUrl, type Site } from "./sites.ts";

const MAX_NEXT_LENGTH = 1024;

/** Undefined where the request shows none of their hosts. A false host gains nothing: each site's keys are its own. */
export function siteNamedBy(request: GateRequest, sites: readonly Site[]): Site | undefined {
  const given = [request.header("x-forwarded-host"), request.publicUrl?.().host, ...(request.hosts?.() ?? [])];
  for (const host of given.flatMap((each) => each?.split(",", 1)[0]?.toLowerCase() || [])) {
    const site = sites.find((each) => each.host === host) ?? sites.find((each) => each.hostname === hostName(host));
    if (site) return site;
  }
  return undefined;
}

export function siteOf(request: GateRequest, sites: readonly Site[]): Site {
  return (sites.length > 1 ? siteNamedBy(request, sites) : undefined) ?? (sites[0] as Site);
}

/**
 * The page to come back to, as a path. Only ever put it after the site's origin: it may start with two slashes, and alone
 * would name a host.
 */
export function safeNext({ origin, basePath }: Site, given: string | null | undefined): string {
  const url = given?.[0] === "/" ? parseHttpUrl(given, new URL(origin)) : undefined;
  if (url?.origin !== origin || decodePercent(url.pathname).toLowerCase().includes(OWN_PREFIX)) return `${basePath}/`;
  const choices = [url.pathname + url.search + url.hash, url.pathname];
  return choices.find(({ length }) => length <= MAX_NEXT_LENGTH) ?? `${basePath}/`;
}

/** The request's path and query as the browser has them. */
export function pageOf({ path, query }: GateRequest, site: Site): string {
  const hasBase = `${path}/`.startsWith(`${site.basePath}/`);
  return safeNext(site, joinTarget(hasBase ? path : site.basePath + path, query));
}

export interface LoginQuery {
  next?: string;
  issuer?: string;
  prompt?: string;
  /** Set once the browser has been moved to the site's own host. */
  moved?: string;
}

export function withParameters(address: string, parameters: object): string {
  const url = new URL(address);
  for (const [name, value] of Object.entries(parameters)) if (value !== undefined) url.searchParams.set(name, value);
  return url.href;
}

export function loginUrl(site: Site, query: LoginQuery): string {
  return withParameters(ownUrl(site, "login"), query);
}
