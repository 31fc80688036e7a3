// RFC 9728: the public document that tells a client where to sign in.
import { withoutTrailingSlash } from "../../io/url.ts";
import type { Answer } from "../decision.ts";
import { type Resource, WELL_KNOWN } from "../mcp/resource.ts";
import type { Resources } from "../mcp/resources.ts";
import { hostsOf } from "../readings/host.ts";
import type { GateRequest, HeaderPairs } from "../request.ts";
import { needsToken } from "../routes/routes.ts";
import type { Step } from "../step.ts";
import { answerOrPass } from "./own-answer.ts";

function isAt({ method, path, otherPath, basePath = "" }: GateRequest, wanted: string): boolean {
  const fits = (given: string): boolean => withoutTrailingSlash(given) === wanted;
  return (fits(path) || fits(path.slice(basePath.length))) && !otherPath && /^(?:GET|HEAD|OPTIONS)$/.test(method);
}

/** `isFree` says whether the path that clients fall back to is not the origin's own. */
export function metadataAskedFor(
  { all }: Resources,
  request: GateRequest,
  isFree = (): boolean => true,
): Resource | undefined {
  if (!request.path.includes(WELL_KNOWN)) return undefined;
  const here = all.filter(({ metadataPath }) => isAt(request, metadataPath));
  if (here.length > 1) return here.find(({ url }) => hostsOf(request)[0] === url.hostname);
  return here[0] ?? (all.length === 1 && isAt(request, WELL_KNOWN) && isFree() ? all[0] : undefined);
}

/** Any page may read it, whatever `cors` says: it is how a client in a browser begins. */
export function metadataAnswer({ metadata }: Resource, { method }: GateRequest): Answer {
  const headers: HeaderPairs = [["access-control-allow-origin", "*"]];
  if (method === "OPTIONS") return { status: 204, headers: [...headers, ["access-control-allow-headers", "*"]] };
  headers.push(["content-type", "application/json"], ["cache-control", "public, max-age=300"]);
  return { status: 200, headers, body: method === "HEAD" ? undefined : metadata };
}

export function metadataStep(resources: Resources): Step {
  return {
    onRequest(hearing) {
      const { request } = hearing;
      const resource = metadataAskedFor(resources, request, () => hearing.match().some(needsToken));
      return resource && answerOrPass(hearing, () => metadataAnswer(resource, request));
    },
  };
}
