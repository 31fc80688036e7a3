import * as v from "valibot";
import { JotgateError } from "../base/errors.ts";
import { atPlace, configError } from "../base/faults.ts";
import { keyInput, secretOptionEntries } from "../config/issuer-schema.ts";
import { parseDuration } from "../io/duration.ts";
import { isPlaceholderSecret } from "../io/placeholder.ts";
import { deferred, object, orAsText, text } from "../io/schema.ts";
import { validate } from "../io/validate.ts";
import { ALGORITHMS, type Algorithm } from "../keys/forms/algorithms.ts";
import { type KeyInput, unusable } from "../keys/forms/key.ts";
import { isKeyObject } from "../keys/forms/key-object.ts";
import { listKeys } from "../keys/forms/key-set.ts";
import { type DecryptPem, fromKey, readSigningKeys, type SigningKey } from "../keys/forms/private-key.ts";
import { readSecret, type Secret, type SecretOptions } from "../keys/forms/secret.ts";
import { isObject } from "../token/json.ts";
import { secondsIn } from "../token/time.ts";
import { chooseAlgorithm, type Signer, type SignToken, signingWithKey, signingWithSigner } from "./signer.ts";

/** Give exactly one of `key`, `secret` and `signer`. */
export interface SignOptions extends SecretOptions {
  /** A private key as PEM, JWK, base64, CryptoKey, KeyObject, or the bytes of its file. Of a set, the first is used. */
  key?: KeyInput;
  /** An HMAC secret of at least 32 bytes. */
  secret?: Secret | Uint8Array;
  /** For a key held elsewhere, such as a KMS. Needs `alg`. */
  signer?: Signer;
  /** By default the one that the key declares, or HS256, RS256, EdDSA or its curve's ES. */
  alg?: Algorithm;
  /** The kid header. By default the key's own. */
  kid?: string;
  /** Further header fields. `typ` is "JWT" by default. */
  header?: Record<string, unknown>;
  /** Seconds, or a duration such as "15m". Sets `exp`, and `iat` unless the claims have one. */
  expiresIn?: number | string;
  /** For an encrypted PEM, on Node only. */
  passphrase?: string;
  /** The clock, in milliseconds. */
  now?: () => number;
}

interface Prepared {
  alg: Algorithm;
  kid: unknown;
  signToken: SignToken;
}

const NOT_A_DURATION = 'must be a number of seconds, or a duration such as "15m"';

const isFunction = (input: unknown): boolean => typeof input === "function";

// Marked pure, so that a deployment, which needs only checkClaims from here, can drop it.
const optionsSchema = /* @__PURE__ */ deferred(() =>
  object({
    key: v.optional(keyInput),
    secret: v.optional(
      v.union([v.string(), v.instance(Uint8Array), v.custom(isKeyObject)], "must be a string, bytes or a secret key"),
    ),
    signer: v.optional(v.custom(isFunction, "must be a function")),
    secretEncoding: secretOptionEntries.secretEncoding,
    allowShortSecret: secretOptionEntries.allowShortSecret,
    alg: v.optional(v.picklist(ALGORITHMS)),
    kid: v.optional(text),
    header: v.optional(v.custom(isObject, "must be an object")),
    expiresIn: v.optional(orAsText(v.pipe(v.number(NOT_A_DURATION), v.finite("must be finite")), parseDuration)),
    passphrase: v.optional(v.string()),
    now: v.optional(v.custom(isFunction, "must be a function")),
  }),
);

/** Gives the options whose values may have come as text. */
function checkOptions(options: SignOptions): { expiresIn?: number; allowShortSecret?: boolean } {
  const { expiresIn, allowShortSecret } = validate(optionsSchema, options, "options", "config_invalid");
  if ([options.key, options.secret, options.signer].filter((given) => given !== undefined).length !== 1) {
    throw configError("options", "needs exactly one of key, secret and signer");
  }
  return { expiresIn, allowShortSecret };
}

export function checkClaims(claims: unknown): asserts claims is Record<string, unknown> {
  if (!isObject(claims)) throw new JotgateError("request_invalid", "The claims must be an object.");
  for (const name of ["exp", "nbf", "iat"]) {
    if (claims[name] !== undefined && (typeof claims[name] === "string" || !Number.isFinite(secondsIn(claims[name])))) {
      throw new JotgateError("request_invalid", `The ${name} claim must be a number of seconds.`);
    }
  }
}

function keyIn(options: SignOptions, decryptPem: DecryptPem | undefined): SigningKey {
  if (isPlaceholderSecret(options.secret))
    throw unusable("the secret is a placeholder, or only says where a secret is kept");
  if (options.secret !== undefined) return fromKey(readSecret(options.secret, options, "sign"));
  const listed = listKeys(options.key);
  const chosen = listed.find(({ kid }) => kid !== undefined && kid === options.kid) ?? listed[0];
  const [key] = chosen ? readSigningKeys(chosen, { ...options, decryptPem }) : [];
  if (!key) throw unusable("it holds no key");
  return key;
}

async function prepare(options: SignOptions, decryptPem: DecryptPem | undefined): Promise<Prepared> {
  const { signer, alg, kid } = options;
  if (signer) {
    if (!alg) throw configError("options.alg", "is required with a signer");
    return { alg, kid, signToken: signingWithSigner(signer) };
  }
  const place = options.secret === undefined ? "key" : "secret";
  const key = atPlace(place, () => keyIn(options, decryptPem));
  const chosen = atPlace(place, () => chooseAlgorithm(key, alg));
  return { alg: chosen, kid: kid ?? options.header?.kid ?? key.kid, signToken: await signingWithKey(key, chosen) };
}

export async function signWith(
  decryptPem: DecryptPem | undefined,
  claims: object,
  options: SignOptions,
): Promise<string> {
  const { expiresIn, allowShortSecret } = checkOptions(options);
  checkClaims(claims);
  const { now = Date.now } = options;
  const { alg, kid, signToken } = await prepare({ ...options, allowShortSecret }, decryptPem);
  if ((options.header?.alg ?? alg) !== alg)
    throw configError("options.header.alg", "differs from the key's; use options.alg");
  const header = Object.assign({ alg, typ: "JWT" }, options.header, { alg }, kid ? { kid } : {});
  const issuedAt = Math.floor(now() / 1000);
  const times = expiresIn === undefined ? {} : { iat: claims.iat ?? issuedAt, exp: issuedAt + expiresIn };
  return signToken(header, { ...claims, ...times });
}
