import { JotgateError } from "../base/errors.ts";
import type { Sha256 } from "../io/sha256.ts";
import { asText, isObject, toList } from "../token/json.ts";
import { formatTime, secondsIn } from "../token/time.ts";
import { DEVICE_AUDIENCE, DEVICE_SUBJECT_PREFIX, isDeviceSubject } from "../verify/device.ts";
import { refreshedJti } from "../verify/lineage.ts";
import type { Verified } from "../verify/token-cache.ts";
import type { OwnKeys } from "./own-keys.ts";
import { checkClaims } from "./sign.ts";

export interface TokenResponse {
  access_token: string;
  token_type: "Bearer";
  expires_in: number;
}

export const DEFAULT_LIFETIME = 7200;
const DEFAULT_DEVICE_LIFETIME = 900;
const DEFAULT_MAX_SESSION = 86_400;

function refuse(message: string): never {
  throw new JotgateError("request_invalid", message);
}

/** Issues and refreshes the deployment's own tokens. */
export class TokenService {
  readonly #keys: OwnKeys;
  readonly #sha256: Sha256;
  readonly #now: () => number;
  readonly #lifetime: number;
  readonly #deviceLifetime: number;

  constructor(keys: OwnKeys, now: () => number, sha256: Sha256) {
    const { maxSession = Number.POSITIVE_INFINITY, device } = keys.config;
    const { expiresIn = Math.min(DEFAULT_LIFETIME, maxSession) } = keys.config;
    this.#keys = keys;
    this.#sha256 = sha256;
    this.#now = () => Math.floor(now() / 1000);
    this.#lifetime = expiresIn;
    this.#deviceLifetime = (isObject(device) && device.expiresIn) || Math.min(expiresIn, DEFAULT_DEVICE_LIFETIME);
  }

  issue(claims: unknown, expiresIn: number = this.#lifetime): Promise<TokenResponse> {
    checkClaims(claims);
    const { issuer, audience } = this.#keys.config;
    if (claims.iss !== undefined && claims.iss !== issuer) refuse("The iss claim is set by the deployment.");
    if (claims.orig_iat !== undefined) refuse("The orig_iat claim is set by the deployment.");
    if (isDeviceSubject(claims.sub) || toList(claims.aud).includes(DEVICE_AUDIENCE)) {
      refuse(`A sub or aud of ${DEVICE_AUDIENCE} is for device tokens only.`);
    }
    const untilAskedExp = (secondsIn(claims.exp) ?? Number.POSITIVE_INFINITY) - this.#now();
    if (untilAskedExp <= 0) refuse("The exp claim is in the past.");
    return this.#grant({ aud: audience, ...claims }, Math.min(expiresIn, this.#lifetime, untilAskedExp));
  }

  issueToDevice(deviceId: string): Promise<TokenResponse> {
    return this.#grant({ sub: DEVICE_SUBJECT_PREFIX + deviceId, aud: DEVICE_AUDIENCE }, this.#deviceLifetime);
  }

  async refresh({ issuer, payload, standing }: Verified): Promise<TokenResponse> {
    const { iat, exp, orig_iat: sessionStart = iat } = payload;
    if (!issuer.isOwn || typeof sessionStart !== "number" || typeof iat !== "number") {
      throw new JotgateError("claim_refused", "Only a token that this deployment issued can be refreshed.");
    }
    // A token that was asked to be short stays short.
    const longest = isDeviceSubject(payload.sub) ? this.#deviceLifetime : this.#lifetime;
    const parent = standing?.id ?? asText(payload.jti);
    const claims = {
      ...payload,
      jti: typeof parent === "string" && parent ? await refreshedJti(this.#sha256, parent) : undefined,
    };
    const { maxSession = Math.max(DEFAULT_MAX_SESSION, this.#lifetime, longest) } = this.#keys.config;
    const sessionEnd = sessionStart + maxSession;
    const secondsLeft = sessionEnd - this.#now();
    if (secondsLeft <= 0) {
      throw new JotgateError("token_expired", `The session ended at ${formatTime(sessionEnd)}; sign in again.`);
    }
    return this.#grant(claims, Math.min(longest, Number(exp) - iat, secondsLeft), sessionStart);
  }

  async #grant(claims: Record<string, unknown>, expires_in: number, sessionStart?: number): Promise<TokenResponse> {
    const iat = this.#now();
    const orig_iat = sessionStart ?? iat;
    const { jti = crypto.randomUUID(), sid = crypto.randomUUID() } = claims;
    const access_token = await this.#keys.sign({ ...claims, jti, sid, iat, exp: iat + expires_in, orig_iat });
    return { access_token, token_type: "Bearer", expires_in };
  }
}
