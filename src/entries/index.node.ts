import { createVerifierOn } from "../core/verifier.ts";
import { createGateOn } from "../http/request-gate.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import { signWith } from "../sign/sign.ts";
import type * as portable from "./index.ts";

export * from "./shared.ts";

export const createVerifier: typeof portable.createVerifier = (config, options) =>
  createVerifierOn(nodePlatform, config, options);

export const createGate: typeof portable.createGate = (config, options) => createGateOn(nodePlatform, config, options);

export const sign: typeof portable.sign = (claims, options) => signWith(nodePlatform.decryptPem, claims, options);
