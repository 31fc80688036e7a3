import { configError } from "../../base/faults.ts";
import type { Settings } from "../../config/schema.ts";
import { isObject } from "../../token/json.ts";
import type { TokenLocations } from "../credentials/locations.ts";
import type { Allowed, Origin } from "../decision.ts";
import { bindsSessions, MCP_SESSION_ID } from "../mcp/sessions.ts";
import { foldHeaderName, type HeaderPairs, REQUEST_ID } from "../request.ts";
import type { Step } from "../step.ts";
import { claimHeaderName, Identity } from "./identity.ts";
import { withoutOwnCookies } from "./own-cookies.ts";

const AUTHORIZATION = "authorization";

export const tokenStep: Step = {
  onAllow(_hearing, { identity }, _verified, token) {
    if (token) identity.push([AUTHORIZATION, `Bearer ${token}`]);
  },
};

/** What an allowed request gains and loses on its way to the app. */
export class Forwarding {
  readonly identity: Identity;
  /** The headers that a decision may hold, in lower case. */
  readonly names: readonly string[];
  readonly stripToken: boolean;
  /** Set where a request loses its token, or our cookies. */
  readonly stripsCredentials: boolean;
  readonly assertionHeader: string | undefined;
  /** Folded names of the headers that only we may set. */
  readonly #ourHeaders = new Set<string>();
  readonly #locations: TokenLocations;
  readonly #hasCookies: boolean;

  constructor(settings: Settings, locations: TokenLocations, origins: readonly Origin[] = []) {
    const { forward, proxy, signing, log, signIn } = settings;
    const taken = this.#ourHeaders;
    this.identity = new Identity(forward?.headers ?? {}, taken);
    this.names = [
      ...this.identity.names,
      ...(forward?.token ? [claimHeaderName(AUTHORIZATION, "config.forward.token", taken)] : []),
      ...(log?.requests ? [claimHeaderName(REQUEST_ID, "config.log.requests", taken)] : []),
    ];
    if (bindsSessions(settings)) claimHeaderName(MCP_SESSION_ID, "config.resource.sessionSecret", taken);
    this.stripToken = forward?.stripToken === true;
    this.#hasCookies = signIn !== undefined;
    this.stripsCredentials = this.stripToken || this.#hasCookies;
    this.#locations = locations;
    if (proxy?.assertion) {
      if (!signing) throw configError("config.proxy.assertion", "needs config.signing, for a key to sign with");
      const name = (isObject(proxy.assertion) && proxy.assertion.header) || "x-jotgate-assertion";
      this.assertionHeader = claimHeaderName(name, "config.proxy.assertion.header", taken);
    }
    const everywhere = [...taken];
    for (const [index, { place, headers, credentials }] of origins.entries()) {
      const here = new Set(everywhere);
      for (const [name] of headers) claimHeaderName(name, `${place}.headers`, here);
      if (credentials) claimHeaderName(AUTHORIZATION, `${place}.credentials`, here);
      // No client may send one origin's key to another. Authorization is the client's own wherever it is not ours.
      for (const [name] of headers) if (index === 0 || name !== AUTHORIZATION) taken.add(foldHeaderName(name));
    }
  }

  rewrites({ identity }: Allowed): boolean {
    return identity.length > 0 || this.stripsCredentials || this.#ourHeaders.size > 0;
  }

  /** Whether the client's header of this name, in any spelling, is removed. */
  isOurs(name: string): boolean {
    return this.#ourHeaders.has(foldHeaderName(name));
  }

  /** Whether `strip` may change this header. */
  strips(name: string): boolean {
    return (this.#hasCookies && name === "cookie") || (this.stripToken && this.#locations.readsHeader(name));
  }

  /** Without the credentials that the app is not to see. */
  strip(given: HeaderPairs, query: string): { headers: HeaderPairs; query: string } {
    const headers = this.#hasCookies ? withoutOwnCookies(given) : given;
    return this.stripToken ? this.#locations.strip(headers, query) : { headers, query };
  }

  /** The headers (lower-case names) and query that an allowed request goes on with. */
  rewrite(headers: HeaderPairs, query: string, { identity }: Allowed): { headers: HeaderPairs; query: string } {
    const theirs = headers.filter(([name]) => !this.isOurs(name) && !identity.some(([ours]) => ours === name));
    const kept = this.strip(theirs, query);
    return { headers: [...kept.headers, ...identity], query: kept.query };
  }
}
