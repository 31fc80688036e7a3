import type { Algorithm } from "../keys/forms/algorithms.ts";
import type { Key } from "../keys/forms/key.ts";

/** Checks a base64url signature over the signing input with one imported key. */
export type SignatureCheck = (signingInput: string, signature: string) => boolean | Promise<boolean>;

/** Imports a key for one algorithm. Throws if the platform cannot use the key. */
export type SignatureBackend = (key: Key, algorithm: Algorithm) => SignatureCheck | Promise<SignatureCheck>;
