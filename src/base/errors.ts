export const STATUS_BY_CODE = {
  request_invalid: 400,
  claim_path_invalid: 400,
  sign_in_failed: 400,
  token_missing: 401,
  token_malformed: 401,
  token_encrypted: 401,
  algorithm_refused: 401,
  issuer_unknown: 401,
  key_not_found: 401,
  signature_invalid: 401,
  token_expired: 401,
  token_not_yet_valid: 401,
  audience_mismatch: 401,
  claim_invalid: 401,
  token_revoked: 401,
  token_inactive: 401,
  dpop_invalid: 401,
  admin_key_invalid: 401,
  scope_missing: 403,
  claim_refused: 403,
  cross_site_request: 403,
  not_found: 404,
  method_not_allowed: 405,
  too_large: 413,
  claim_not_found: 422,
  rate_limited: 429,
  config_invalid: 500,
  internal_error: 500,
  origin_unreachable: 502,
  keys_unavailable: 503,
  revocations_unavailable: 503,
  not_ready: 503,
  introspection_unavailable: 503,
  sign_in_unavailable: 503,
  origin_timeout: 504,
} as const;

export type ErrorCode = keyof typeof STATUS_BY_CODE;

const BRAND: unique symbol = /* @__PURE__ */ Symbol.for("jotgate.error");

/** Every refusal. `code` is stable; the message is for people and holds no token, secret or configured value. */
export class JotgateError extends Error {
  override readonly name = "JotgateError";
  readonly code: ErrorCode;
  readonly status: number;

  /** A Lambda function's optional parts are bundles of their own, each with a copy of this class. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    // biome-ignore lint/complexity/noThisInStatic: a subclass must keep the ordinary rule
    const { prototype } = this;
    if (!(value instanceof Error)) return false;
    return prototype === JotgateError.prototype
      ? BRAND in value
      : Object.prototype.isPrototypeOf.call(prototype, value);
  }

  get [BRAND](): true {
    return true;
  }

  constructor(code: ErrorCode, message: string, status: number = STATUS_BY_CODE[code]) {
    // Anyone can cause a 401, a 403 or a 429, whose stack says nothing and would cost more than the verdict did.
    const { stackTraceLimit } = Error;
    if (status === 401 || status === 403 || status === 429) Reflect.set(Error, "stackTraceLimit", 0);
    super(message);
    Reflect.set(Error, "stackTraceLimit", stackTraceLimit);
    this.code = code;
    this.status = status;
  }
}

/** Foreign errors can quote their input, so only the name survives. */
export function asJotgateError(error: unknown): JotgateError {
  if (error instanceof JotgateError) return error;
  return new JotgateError("internal_error", `Unexpected ${error instanceof Error ? error.name : "failure"}.`);
}
