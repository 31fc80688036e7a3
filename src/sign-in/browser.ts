// What a browser's headers say of a request.

import { JotgateError } from "../base/errors.ts";
import type { Cors } from "../gate/answers/cors.ts";
import { acceptsPage } from "../gate/answers/login.ts";
import { overridesIn } from "../gate/readings/method.ts";
import type { GateRequest } from "../gate/request.ts";
import type { Site } from "./sites.ts";

const SAFE_METHODS = ["GET", "HEAD", "OPTIONS"];
// Not "anything but document": a navigation that a service worker passes on has the destination "empty".
const FRAMES = ["iframe", "frame", "fencedframe", "embed", "object"];

/** Whether a person will see the answer. */
export function showsPage(request: GateRequest): boolean {
  const mode = request.header("sec-fetch-mode");
  return mode ? mode === "navigate" : acceptsPage(request);
}

/** Whether the request can be sent to the provider and back, and lose nothing. */
export function isNavigation(request: GateRequest): boolean {
  const { method, header } = request;
  if (method !== "GET" || request.cannotRedirect || !showsPage(request)) return false;
  const isPrefetch = /prefetch|preview/i.test(header("sec-purpose") ?? header("purpose") ?? header("x-moz") ?? "");
  return !isPrefetch && !FRAMES.includes(header("sec-fetch-dest") ?? "");
}

export function mayChangeState(request: GateRequest): boolean {
  const { method, header } = request;
  // A gateway leaves Upgrade out of its check.
  if (!SAFE_METHODS.includes(method) || header("sec-websocket-key") || /websocket/i.test(header("upgrade") ?? ""))
    return true;
  return overridesIn(request).some((other) => !SAFE_METHODS.includes(other));
}

/** A browser adds its cookies to whatever a page of a neighbouring site sends. */
export function requireOwnPage(request: GateRequest, site: Site, cors: Cors | undefined): void {
  const [relation, origin] = [request.header("sec-fetch-site"), request.header("origin")];
  const isOwn = relation ? relation === "same-origin" || relation === "none" : !origin || origin === site.origin;
  if (isOwn || cors?.takesCookiesFrom(request)) return;
  throw new JotgateError(
    "cross_site_request",
    "A page of another site sent this request, so the session does not count for it. To allow that site, list it in cors.origins, with cors.credentials.",
  );
}
