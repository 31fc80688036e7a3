import { JotgateError } from "../../../base/errors.ts";
import { resourcesIn } from "../../../config/resource-schema.ts";
import type { Settings } from "../../../config/schema.ts";
import type { Sha256 } from "../../../io/sha256.ts";
import { withoutTrailingSlash } from "../../../io/url.ts";
import type { IssuerSpec } from "../../../presets/entry.ts";
import { toList } from "../../../token/json.ts";
import { bearerCheck, boundKey } from "../../../verify/binding.ts";
import { enforce, type Judged } from "../../../verify/check.ts";
import type { GateRequest } from "../../request.ts";
import type { Step } from "../../step.ts";
import { schemeToken } from "../header.ts";
import type { Replays } from "./replays.ts";

type Asking = Pick<GateRequest, "method" | "path" | "basePath" | "header" | "publicUrl">;

export type DpopMode = "offered" | "required";

/** Undefined where no issuer has `dpop`. */
export function dpopModeOf(specs: readonly IssuerSpec[]): DpopMode | undefined {
  if (!specs.some(({ dpop }) => dpop)) return undefined;
  return specs.every(({ dpop }) => dpop === "required") ? "required" : "offered";
}

export function tokenUnderDpop(request: Pick<GateRequest, "header">): string | undefined {
  return schemeToken(request.header("authorization") ?? "", ["dpop"]);
}

/** Checks that a request comes from the holder of its token's key (RFC 9449). A verdict on a proof is never kept. */
export class Dpop {
  readonly #now: () => number;
  readonly #sha256: Sha256;
  readonly #resourceOrigins: readonly string[];
  readonly #publicUrls: readonly string[] | undefined;
  readonly #seen: { replays?: Replays };

  /** A proof that `previous` has seen stays used up. */
  constructor(now: () => number, sha256: Sha256, settings: Settings, previous?: Dpop) {
    this.#seen = previous ? previous.#seen : {};
    this.#now = now;
    this.#sha256 = sha256;
    const { publicUrl } = settings;
    this.#resourceOrigins = resourcesIn(settings).map(({ config }) => new URL(config.url).origin);
    this.#publicUrls =
      publicUrl === undefined ? undefined : toList(publicUrl).map((url) => withoutTrailingSlash(new URL(url).href));
  }

  /** For a token that came under the DPoP scheme. A `rehearsal` does not use the proof up. */
  async prove(request: Asking, token: string, judged: Judged, { rehearsal = false } = {}): Promise<void> {
    const [proof, thumbprint] = [request.header("dpop"), boundKey(judged)];
    if (!judged.issuer?.spec.dpop)
      throw new JotgateError("dpop_invalid", "DPoP is not turned on for the token's issuer.");
    if (thumbprint === undefined)
      throw new JotgateError("dpop_invalid", 'The token is bound to no key, so it goes under "Bearer".');
    if (!proof) throw new JotgateError("dpop_invalid", "The request has no DPoP header.");

    const { checkProof, PROOF_WINDOW, Replays } = await import("./proof.ts");
    const now = this.#now() / 1000;
    const { jti, iat } = await checkProof(
      proof,
      { token, thumbprint, method: request.method, urls: this.#urlsOf(request), now },
      this.#sha256,
    );
    if (rehearsal) return;
    const [id, key] = await Promise.all([
      this.#sha256(JSON.stringify([thumbprint, jti])),
      this.#sha256(String(thumbprint)),
    ]);
    this.#seen.replays ??= new Replays();
    if (!this.#seen.replays.take(id, key, iat, now - PROOF_WINDOW))
      throw new JotgateError("dpop_invalid", "The DPoP proof was used before.");
  }

  /** Without `publicUrl`, the request's own word is taken. `resource.url` counts too, as a proxy may have hidden it. */
  #urlsOf(request: Asking): string[] {
    if (this.#publicUrls)
      return this.#publicUrls.map((url) => url + request.path.slice(request.basePath?.length).replaceAll("#", "%23"));
    const { scheme = "https", host, path = "" } = request.publicUrl?.() ?? {};
    // A host with a slash or a question mark in it would bring a path of its own.
    const own = host && /^[\w.:[\]-]+$/.test(host) ? [`${scheme}://${host}`] : [];
    const urls = [...own, ...this.#resourceOrigins].map((origin) => origin + path.replaceAll("#", "%23"));
    if (urls.length > 0) return urls;
    throw new JotgateError("dpop_invalid", "The request does not show its host, so its DPoP proof cannot be checked.");
  }
}

export function dpopStep(dpop: Dpop): Step {
  return {
    onToken({ request }, verified, token) {
      if (token === undefined) return undefined;
      if (tokenUnderDpop(request) === token) return dpop.prove(request, token, verified);
      enforce([bearerCheck], verified, {});
      return undefined;
    },
    passesEverywhere: (verified) => !bearerCheck.fault(verified, {}),
  };
}
