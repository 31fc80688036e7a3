import type { GateRequest } from "../../gate/request.ts";
import { decodePercent, withoutTrailingSlash } from "../../io/url.ts";

/** The members of an event that bear on its path. */
export interface EventPath {
  version?: string;
  path?: string;
  rawPath?: string;
  resource?: string;
  pathParameters?: Record<string, string | undefined> | null;
  requestContext?: { stage?: string; domainName?: string };
}

// RFC 3986 3.3: all that may not stand bare in a path.
const NOT_BARE = /[^\w.~!$&'()*+,;=:@/-]+/g;

/** Escapes what would end a path or cannot stand in one, and leaves its own escapes alone. */
export function safePath(path: string): string {
  return path.toWellFormed().replace(/[^!-~]+|[?#]/g, encodeURIComponent);
}

/** Only an HTTP API hands over the path decoded. A Function URL and serverless-offline send events of the same form. */
function arrivesDecoded({ version, requestContext: { domainName, stage = "$default" } = {} }: EventPath): boolean {
  if (version === undefined) return false;
  return domainName === undefined ? stage !== "$default" : !/\.lambda-url\.|^offlineContext/.test(domainName);
}

/** The resource's template with its parameters filled in: the path that API Gateway routed on. */
function routedPath({ resource, pathParameters }: EventPath): string | undefined {
  if (resource?.[0] !== "/") return undefined;
  const segments = resource.split("/").map((segment) => {
    const name = /^\{([^{}+]+)\+?\}$/.exec(segment)?.[1];
    return name === undefined ? segment : pathParameters?.[name];
  });
  return segments.includes(undefined) ? undefined : segments.join("/");
}

/** What comes before `routed` in `path`. A parameter may have lost its escapes or its final slash. */
function baseOf(path: string, routed: string): string | undefined {
  const wanted = withoutTrailingSlash(routed);
  const segments = withoutTrailingSlash(path).split("/");
  const spelled = [segments.join("/"), decodePercent(segments.join("/"))].find((text) => text.endsWith(wanted));
  const base = spelled?.slice(0, spelled.length - wanted.length);
  return base === undefined ? undefined : segments.slice(0, base.split("/").length).join("/");
}

export function pathsOf(event: EventPath): Partial<Pick<GateRequest, "path" | "otherPath" | "basePath">> {
  const given = event.rawPath ?? event.path;
  if (given === undefined) return {};
  // HTTP APIs, whose events have a version, keep a named stage in the path. REST APIs do not.
  const stage = `/${event.requestContext?.stage}`;
  const hasStage = event.version !== undefined && stage !== "/$default" && `${given}/`.startsWith(`${stage}/`);
  const unstaged = hasStage ? given.slice(stage.length) || "/" : given;
  const escaped = (text: string): string =>
    arrivesDecoded(event) ? text.toWellFormed().replace(NOT_BARE, encodeURIComponent) : safePath(text);

  const path = escaped(unstaged);
  const routed = routedPath(event);
  if (routed === undefined) return { path };
  const base = baseOf(unstaged, routed);
  return base === undefined ? { path, otherPath: escaped(routed) } : { path, basePath: escaped(base) };
}
