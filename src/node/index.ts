import type * as portable from "../index.ts";
import { signWith } from "../sign/sign.ts";
import { createVerifierOn } from "../verifier.ts";
import { nodePlatform } from "./platform.ts";

export * from "../public.ts";

export const createVerifier: typeof portable.createVerifier = (config, options) =>
  createVerifierOn(nodePlatform, config, options);

export const sign: typeof portable.sign = (claims, options) => signWith(nodePlatform.decryptPem, claims, options);
