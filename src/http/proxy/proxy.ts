// What the proxy sends, removes and rewrites. A transport carries it out, and decides none of it.

import { asJotgateError } from "../../base/errors.ts";
import { configError } from "../../base/faults.ts";
import { andThen, isPending } from "../../base/soon.ts";
import type { ProxyConfig } from "../../config/proxy-schema.ts";
import type { Core } from "../../core/core.ts";
import { REPLACED_BY_CORS } from "../../gate/answers/cors.ts";
import type { Allowed, Answer, Decision, Origin } from "../../gate/decision.ts";
import type { Origins } from "../../gate/forwarding/origin.ts";
import { type GateRequest, type HeaderPairs, joinTarget } from "../../gate/request.ts";
import { withoutTrailingSlash } from "../../io/url.ts";
import type { Watch } from "../host.ts";
import { Misdirection } from "../misdirected.ts";
import { answerOf, refusalOf } from "../problem.ts";
import { createAsserter } from "./assertion.ts";
import { type Client, TrustedProxies } from "./client.ts";
import { OwnToken } from "./credentials.ts";
import { watchOf } from "./expiry.ts";
import { ClientHeaders, type HeaderEdits, type HeaderView, hopByHopIn } from "./headers.ts";
import { pathAtOrigin, prefixOf } from "./path.ts";
import { rewrittenRedirects } from "./redirects.ts";

export interface ProxyRequest extends GateRequest, HeaderView {
  /** What the connection itself shows. */
  peer: Client;
  /** A WebSocket's, which the transport can carry. */
  isHandshake: boolean;
}

/** What a transport can do and know. */
export interface Abilities {
  /** Whether it can give the origin a Host other than its own name. No fetch can. */
  setsHost: boolean;
  knowsPeer: boolean;
  /** The platform may have added the peer's address to X-Forwarded-For. */
  listsPeer?: boolean;
  /** A header that the platform sets to the client's address, whatever the client sent. */
  addressHeader?: string;
  /** Set where the platform itself gives up on a request within half a minute. */
  isBrief?: boolean;
}

/** A request that may go on. */
export interface Passage {
  origin: URL;
  /** Path and query. It is sent to `origin` whatever it says. */
  target: string;
  edits: HeaderEdits;
  /** Seconds to wait for the answer's headers, from the last part of the upload. */
  timeout: number;
  /** The answer may be meant for this caller alone, so no cache on the way may keep or give one. */
  isPersonal: boolean;
  /** For a WebSocket or an event stream, with `closeOnExpiry`. */
  watch: Watch | undefined;
  /** The gate's own changes to the answer, which come before `editAnswer`. */
  editors: Allowed["editors"];
  editAnswer(status: number, answer: HeaderView): HeaderEdits;
}

interface Destination extends Origin {
  url: URL;
  basePath: string;
  assert: ReturnType<typeof createAsserter>;
  ownToken: OwnToken | undefined;
}

/** From whom to where a request goes. `prefix` has come off `path`. */
interface Way {
  client: Client;
  destination: Destination;
  prefix: string;
  path: string;
}

// As nginx calls it.
export const CLIENT_LEFT = 499;

const CANNOT_SET_HOST =
  "A Worker, or the option fetch, cannot set Host, so a request for any host but the origin's own is refused. Remove this, and give each host's route an \"origin\".";
const CANNOT_SEE_PEER =
  "createApp on Node is not told who connects, so no proxy is believed. Use jotgate serve, or trustedHops.";

/** Each origin gets assertions of its own, so that it cannot replay them at another. The same credentials share a token. */
function destinationsOf(core: Core, origins: readonly Origin[]): Map<Origin, Destination> {
  const ownTokens = new Map<string, OwnToken>();
  return new Map(
    origins.map((origin) => {
      const { address, credentials } = origin;
      const [url, key] = [new URL(address), JSON.stringify(credentials)];
      if (credentials && !ownTokens.has(key)) ownTokens.set(key, new OwnToken(credentials, core));
      const basePath = withoutTrailingSlash(url.pathname);
      return [
        origin,
        { ...origin, url, basePath, assert: createAsserter(core, address), ownToken: ownTokens.get(key) },
      ];
    }),
  );
}

export class OriginProxy {
  readonly #core: Core;
  readonly #config: ProxyConfig;
  readonly #usualOrigin: Origin;
  readonly #destinations: Map<Origin, Destination>;
  readonly #setsHost: boolean;
  readonly #isBrief: boolean;
  readonly #proxies: TrustedProxies;
  readonly #clientHeaders: ClientHeaders;
  readonly #misdirection: Misdirection;

  /** For a config that has `proxy`. */
  constructor(core: Core, { setsHost, knowsPeer, listsPeer = false, addressHeader, isBrief = false }: Abilities) {
    const [config, { usual, all }] = [core.settings.proxy as ProxyConfig, core.origins as Origins];
    this.#core = core;
    this.#config = config;
    this.#usualOrigin = usual;
    this.#destinations = destinationsOf(core, all);
    this.#setsHost = setsHost;
    this.#isBrief = isBrief;
    this.#proxies = new TrustedProxies(config, listsPeer, core.warn);
    this.#clientHeaders = new ClientHeaders(core, addressHeader);
    this.#misdirection = new Misdirection(core);
    const keepsHost = all.find(({ preserveHost }) => preserveHost);
    if (keepsHost && !setsHost) core.warn(`${keepsHost.place}.preserveHost`, CANNOT_SET_HOST);
    if (config.trustedProxies && !knowsPeer) core.warn("config.proxy.trustedProxies", CANNOT_SEE_PEER);
  }

  /** Our own answer, or the way on. Never throws, and gives a promise only where something waits. */
  admit(request: ProxyRequest): Answer | Passage | Promise<Answer | Passage> {
    this.#core.observer.hold(request);
    request.clientAddress = () => request.peer.address;
    try {
      this.#misdirection.atOrigin(request);
      const client = this.#proxies.clientOf(request.header, request.peer);
      request.isProxied = true;
      request.editsAnswers = true;
      if (client !== request.peer) request.clientAddress = () => client.address;
      if (client.isHostTold) {
        request.hosts = () => [client.host];
        request.publicUrl = () => ({ ...client, path: request.path });
      }
      const admitted = andThen(this.#core.gate.decide(request), (decision) => this.#act(request, client, decision));
      return isPending(admitted) ? admitted.catch((thrown) => this.refuse(request, thrown)) : admitted;
    } catch (thrown) {
      return this.refuse(request, thrown);
    }
  }

  /** Also for a transport whose origin has failed. */
  refuse(request: GateRequest, thrown: unknown): Answer {
    return refusalOf(this.#core, request, asJotgateError(thrown));
  }

  /** For a transport that has the origin's answer, or whose client has gone before it. */
  ended(request: GateRequest, originStatus: number | undefined): void {
    this.#core.observer.end(request, { status: originStatus ?? CLIENT_LEFT, originStatus });
  }

  #act(request: ProxyRequest, client: Client, decision: Decision): Answer | Passage | Promise<Passage> {
    if (decision.outcome !== "allow") return answerOf(decision);
    const destination = this.#destinations.get(decision.origin ?? this.#usualOrigin) as Destination;
    const { assert, ownToken, url, place, preserveHost, stripPrefix, basePath } = destination;
    if (preserveHost && !this.#setsHost && client.host !== url.host)
      throw configError(`${place}.preserveHost`, CANNOT_SET_HOST);
    const prefix = prefixOf(request, stripPrefix);
    const way = { client, destination, prefix, path: pathAtOrigin(request.path, prefix, basePath) };
    const { verified } = decision;
    if (!ownToken && !(assert && verified)) return this.#passage(request, decision, way, []);
    return Promise.all([verified && assert?.(verified), ownToken?.get(request.background)]).then(
      ([assertion = [], own]) =>
        this.#passage(request, decision, way, own ? [...assertion, ["authorization", own]] : assertion),
    );
  }

  #passage(
    request: ProxyRequest,
    { identity, verified, token, editors }: Allowed,
    way: Way,
    proofs: HeaderPairs,
  ): Passage {
    const { client, destination, prefix, path } = way;
    const { closeOnExpiry, cache } = this.#config;
    const ours = new Map<string, string>().set("x-forwarded-host", client.host).set("x-forwarded-proto", client.scheme);
    if (client.address) ours.set("x-forwarded-for", client.address);
    if (prefix) ours.set("x-forwarded-prefix", prefix);
    if (request.isHandshake) ours.set("upgrade", "websocket");
    if (destination.preserveHost) ours.set("host", client.host);
    // These come last, so that a configured header replaces the one that we would set.
    for (const pairs of [identity, destination.headers, proofs])
      for (const [name, value] of pairs) ours.set(name, value);
    const edits = this.#clientHeaders.edit(request, ours);
    this.#core.observer.pass(request);
    return {
      origin: destination.url,
      target: joinTarget(path, edits.query),
      edits,
      timeout: (!this.#isBrief && destination.longTimeout) || destination.timeout,
      isPersonal: verified !== undefined && (cache !== true || editors !== undefined),
      editors,
      watch: closeOnExpiry && verified ? watchOf(this.#core, { verified, token }, request) : undefined,
      editAnswer: (status, answer) => {
        if (status === 401) destination.ownToken?.refused(ours.get("authorization") as string);
        this.ended(request, status);
        return this.#editAnswer(request, way, answer);
      },
    };
  }

  #editAnswer(request: ProxyRequest, { client, destination, prefix }: Way, answer: HeaderView): HeaderEdits {
    const { cors, observer } = this.#core;
    const remove = hopByHopIn(answer);
    const redirects =
      this.#config.rewriteLocation === false ? [] : rewrittenRedirects(answer, destination.url, client, prefix);
    const add = [...redirects.filter(([name]) => !remove.includes(name)), ...observer.answerHeaders(request)];
    for (const [name] of add) remove.push(name);
    return cors
      ? { remove: [...remove, ...REPLACED_BY_CORS], add: [...add, ...cors.headers(request)] }
      : { remove, add };
  }
}
