// Who counts as one caller.
import { convertIPv6ToBinary } from "hono/utils/ipaddr";
import type { Warn } from "../../config/warnings.ts";
import { isSameTenant } from "../../revoke/scopes.ts";
import { stringifyJson } from "../../token/json.ts";
import type { Issuer } from "../../verify/issuers.ts";
import type { Verified } from "../../verify/token-cache.ts";
import { type GateRequest, lastForwardedFor } from "../request.ts";
import type { Limit } from "../routes/limit.ts";

export type Asking = Pick<GateRequest, "clientAddress" | "header" | "background" | "countedLimits">;

const IPV4 = /^(?:::ffff:)?(\d{1,3}(?:\.\d{1,3}){3})(?::\d+)?$/i;
const PRIVATE = /^(?:10|127|192\.168|172\.(?:1[6-9]|2\d|3[01]))\.|^(?:::1$|f[cd])/i;
const NO_ADDRESS =
  "A request came with no client address, and all such share one count. Have the gateway set X-Forwarded-For, or use a front that knows who connects.";
const PROXYS_ADDRESS =
  "A request came from a private address with X-Forwarded-For, so all callers behind that proxy share one count. Set proxy.trustedProxies, or your framework's setting for trusted proxies.";

/** An IPv6 customer gets at least a /64, and could otherwise take a new address for each request. */
function networkOf(address: string): string | undefined {
  const ipv4 = IPV4.exec(address)?.[1];
  if (ipv4) return ipv4;
  try {
    const bits = convertIPv6ToBinary(address.replace(/^\[|\](?::\d+)?$|%.*/g, ""));
    if (bits >> 32n !== 0xffffn) return `${(bits >> 64n).toString(16)}/64`;
    return [24n, 16n, 8n, 0n].map((shift) => (bits >> shift) & 255n).join(".");
  } catch {
    return undefined;
  }
}

export class Callers {
  readonly #issuers: readonly Issuer[];
  readonly #addressHeader: string | undefined;
  readonly #warn: Warn;
  readonly #homes = new Map<Issuer["spec"], string | false>();
  /** By a remembered token's claims: to make the name anew is most of a limit's cost. */
  readonly #names = new Map<Limit, WeakMap<object, string>>();

  /** `addressHeader` is one that the platform sets to the client's address, whatever the client sent. */
  constructor(issuers: readonly Issuer[], addressHeader: string | undefined, warn: Warn) {
    this.#issuers = issuers;
    this.#addressHeader = addressHeader;
    this.#warn = warn;
  }

  of(limit: Limit, request: Asking, verified: Verified | undefined): string {
    const known = verified && this.#names.get(limit)?.get(verified.payload);
    if (known) return known;
    const value = verified && limit.by?.(verified.payload);
    if (verified && value !== undefined && value !== null && value !== "") {
      const name = stringifyJson([this.#homeOf(verified), typeof value === "object" ? value : String(value)]);
      this.#names.set(limit, (this.#names.get(limit) ?? new WeakMap()).set(verified.payload, name));
      return name;
    }
    if (verified && limit.by && limit.expectsClaim)
      this.#warn(
        `${limit.place}.by`,
        "A token came without this claim, and was counted by its address. Check the path.",
      );
    return this.#addressOf(limit, request);
  }

  /** One name for all of a provider's spellings of an issuer. */
  #homeOf({ issuer, payload }: Verified): unknown {
    const home =
      this.#homes.get(issuer.spec) ??
      (this.#issuers.find((other) => isSameTenant(issuer, other)) ?? issuer).spec.issuer;
    this.#homes.set(issuer.spec, home);
    return home || payload.iss;
  }

  #addressOf({ place }: Limit, { clientAddress, header }: Asking): string {
    const address = clientAddress ? clientAddress() : this.#addressHeader && header(this.#addressHeader);
    const network = address && networkOf(address);
    if (!address || !network) this.#warn(place, NO_ADDRESS);
    else if (
      PRIVATE.test(address.replace(/^::ffff:/i, "")) &&
      lastForwardedFor(header) &&
      !header("x-forwarded-for")?.includes(network)
    )
      this.#warn(place, PROXYS_ADDRESS);
    return network || "unknown";
  }
}
