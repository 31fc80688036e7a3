// The ways in which a server could read a resource's URI.
import { decodePercent } from "../../io/url.ts";

const MAX_READINGS = 48;
const SCHEME = /^([a-z*][a-z\d+.*-]*:)?(.*)$/s;

function decodeEach(text: string): string {
  // Run by run, as a lenient decoder does: one bad escape must not hide the good ones.
  return text.replace(/(?:%[0-7][\da-f])+|(?:%[89a-f][\da-f])+/gi, decodePercent);
}

/** What servers and their libraries do to a URI. A chain of them may do any of these, in any order. */
const STEPS: readonly ((uri: string) => string)[] = [
  (uri) => decodeEach(uri).normalize("NFKC"),
  (uri) => (URL.canParse(uri) ? new URL(uri).href : uri),
  (uri) => uri.replace(/\?.*/s, ""),
  (uri) => uri.replace(/[#\0].*/s, ""),
  (uri) => uri.replace(/;[^/?#]*/g, ""),
  (uri) => uri.replace(/[\t\n\r]/g, "").replaceAll("+", " "),
];

/** Undefined where there are too many to list. */
export function uriReadings(uri: string): string[] | undefined {
  const readings = new Set([uri.trim()]);
  for (const reading of readings) {
    for (const step of STEPS) readings.add(step(reading));
    if (readings.size > MAX_READINGS) return undefined;
  }
  return [...readings];
}

export function foldText(text: string): string {
  return decodeEach(text).normalize("NFKC").toUpperCase().toLowerCase().replaceAll("ς", "σ");
}

/** Without a user, a port or a final dot. For a file, localhost is no host. */
function foldAuthority(authority: string, scheme: string): string {
  const host = authority.slice(authority.lastIndexOf("@") + 1).replace(/:\d*$/, "");
  return scheme === "file:" && host === "localhost" ? "" : host;
}

/** Windows drops dots and spaces at a name's end, and takes name::$DATA for the name. */
function foldSegment(segment: string): string {
  let end = segment.replace(/::\$data$/, "").length;
  while (end > 0 && ". ".includes(segment[end - 1] as string)) end--;
  return segment
    .slice(0, end)
    .trimStart()
    .replace(/^([a-z])\|$/, "$1:");
}

/** One spelling for what file systems and routers may take alike: letter case, escapes, and slashes of any kind or number. */
export function foldUri(uri: string): string {
  const [, scheme = "", rest = ""] = SCHEME.exec(foldText(uri).replaceAll("\\", "/")) ?? [];
  const segments = rest.split("/");
  if (rest.startsWith("//")) segments[2] = foldAuthority(segments[2] as string, scheme);
  return scheme + segments.map(foldSegment).filter(Boolean).join("/");
}

/** Most servers of files look only at the path. */
export function withoutFileHost(uri: string): string {
  return uri.replace(/^file:[/\\]{2}[^/\\]*/i, "file://");
}

/** Where that leads depends on the folder that the server starts from. */
export function climbs(uri: string): boolean {
  return uri.split(/[/\\:=]/).some((segment) => /^\.\.[. ]*$/.test(segment.trim()));
}
