const LOOPBACK = /^(?:localhost|127\.\d+\.\d+\.\d+|\[::1\])$/;

/** An http or https URL with no user name or password. */
export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  if (!URL.canParse(text, base?.href)) return undefined;
  const url = new URL(text, base);
  return /^https?:$/.test(url.protocol) && !url.username && !url.password ? url : undefined;
}

/** A URL that keys may come from. An https server may not send us on to plain http, even on loopback. */
export function parseKeyUrl(text: string, referrer?: URL): URL | undefined {
  const url = parseHttpUrl(text, referrer);
  if (url?.protocol !== "http:") return url;
  return LOOPBACK.test(url.hostname) && referrer?.protocol !== "https:" ? url : undefined;
}

export function withoutTrailingSlash(url: string): string {
  return url.endsWith("/") ? url.slice(0, -1) : url;
}

/** Percent-decodes, or leaves text with a bad escape as it is. */
export function decodePercent(text: string): string {
  try {
    return text.includes("%") ? decodeURIComponent(text) : text;
  } catch {
    return text;
  }
}
