const LOOPBACK = /^(?:localhost|127\.\d+\.\d+\.\d+|\[::1\])$/;

/** An http or https URL with no user name or password. */
export function parseHttpUrl(text: string, base?: URL): URL | undefined {
  if (!URL.canParse(text, base?.href)) return undefined;
  const url = new URL(text, base);
  return /^https?:$/.test(url.protocol) && !url.username && !url.password ? url : undefined;
}

/** A URL that keys may come from. Without `allowHttp`, an https server may not send us on to http even on loopback. */
export function parseKeyUrl(text: string, allowHttp = false, referrer?: URL): URL | undefined {
  const url = parseHttpUrl(text, referrer);
  if (allowHttp || url?.protocol !== "http:") return url;
  return LOOPBACK.test(url.hostname) && referrer?.protocol !== "https:" ? url : undefined;
}

export function withoutTrailingSlash(url: string): string {
  return url.endsWith("/") ? url.slice(0, -1) : url;
}

const TAIL = "%[89ab][\\da-f]";
// RFC 3629 4: the well-formed UTF-8 sequences.
const GOOD_ESCAPES = new RegExp(
  `%[0-7][\\da-f]|%(?:c[2-9a-f]|d[\\da-f]|e0%[ab][\\da-f]|ed%[89][\\da-f]|e[1-9abcef]${TAIL}|f(?:0%[9ab]|4%8|[1-3]%[89ab])[\\da-f]${TAIL})${TAIL}`,
  "gi",
);

/** Percent-decodes, or leaves text with a bad escape as it is. It looks first, because a throw costs microseconds. */
export function decodePercent(text: string): string {
  return text.includes("%") && !text.replace(GOOD_ESCAPES, "").includes("%") ? decodeURIComponent(text) : text;
}

/** How the addresses of an issuer's discovery document and keys end. */
export const WELL_KNOWN_END = /\/\.well-known\/(?:openid-configuration|oauth-authorization-server|jwks(?:\.json)?)\/?$/;
