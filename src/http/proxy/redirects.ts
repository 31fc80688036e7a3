import { parseHttpUrl, withoutTrailingSlash } from "../../io/url.ts";
import type { Client } from "./client.ts";

/** The address by which the client reaches what the origin calls `location`, or `location` if there is none. */
function throughProxy(location: string, origin: URL, proxy: URL): string {
  const isPath = /^\/(?![/\\])/.test(location);
  // A relative reference means the same on both sides.
  const url = isPath || /^(?:https?:)?\/\//i.test(location) ? parseHttpUrl(location, origin) : undefined;
  if (!url) return location;
  const namesProxy = url.host === proxy.host && !isPath;
  // An origin behind its own TLS terminator often writes http. One that sends us from http to https would loop.
  const namesOrigin = url.host === origin.host && (url.protocol === origin.protocol || url.protocol === "http:");
  const base = withoutTrailingSlash(origin.pathname);
  if (!(namesProxy || namesOrigin) || !`${url.pathname}/`.startsWith(`${base}/`)) return location;
  if (!base && (isPath || namesProxy)) return location;
  const target = (url.pathname.slice(base.length) || "/") + url.search + url.hash;
  // Left as a path, "//other.example" would name another host.
  if (isPath && !target.startsWith("//")) return target;
  return (namesProxy ? url : proxy).origin + target;
}

/** As nginx's proxy_redirect does by default. */
export function rewriteRedirects(headers: Headers, origin: URL, { scheme, host }: Client): void {
  const rewrite = (location: string): string => throughProxy(location, origin, new URL(`${scheme}://${host}`));
  const location = headers.get("location");
  if (location) headers.set("location", rewrite(location));
  const refresh = headers.get("refresh");
  if (refresh) headers.set("refresh", refresh.replace(/(?<=url=['"]?)[^'"]+/i, rewrite));
}
