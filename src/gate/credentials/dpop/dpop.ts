import { JotgateError } from "../../../base/errors.ts";
import type { Sha256 } from "../../../io/sha256.ts";
import type { IssuerSpec } from "../../../presets/entry.ts";
import { bearerCheck, boundKey } from "../../../verify/binding.ts";
import { enforce, type Judged } from "../../../verify/check.ts";
import type { GateRequest } from "../../request.ts";
import type { Step } from "../../step.ts";
import { schemeToken } from "../header.ts";
import type { Replays } from "./replays.ts";

type Asking = Pick<GateRequest, "method" | "header" | "publicUrl">;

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
  readonly #resourceOrigin: string | undefined;
  readonly #seen: { replays?: Replays };

  /** A proof that `previous` has seen stays used up. */
  constructor(now: () => number, sha256: Sha256, resourceUrl: string | undefined, previous?: Dpop) {
    this.#seen = previous ? previous.#seen : {};
    this.#now = now;
    this.#sha256 = sha256;
    this.#resourceOrigin = resourceUrl && new URL(resourceUrl).origin;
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

  /** `resource.url` names the public address also where a proxy in front has hidden it. */
  #urlsOf(request: Asking): string[] {
    const { scheme = "https", host, path = "" } = request.publicUrl?.() ?? {};
    // A host with a slash or a question mark in it would bring a path of its own.
    const own = host && /^[\w.:[\]-]+$/.test(host) ? [`${scheme}://${host}`] : [];
    const urls = [...own, ...(this.#resourceOrigin ? [this.#resourceOrigin] : [])].map(
      (origin) => origin + path.replaceAll("#", "%23"),
    );
    if (urls.length > 0) return urls;
    throw new JotgateError("dpop_invalid", "The request does not show its host, so its DPoP proof cannot be checked.");
  }
}

export function dpopStep(dpop: Dpop): Step {
  return {
    onToken({ request }, verified, token) {
      if (tokenUnderDpop(request) === token) return dpop.prove(request, token, verified);
      enforce([bearerCheck], verified, {});
      return undefined;
    },
    passesEverywhere: (verified) => !bearerCheck.fault(verified, {}),
  };
}
