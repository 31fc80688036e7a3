import type { ConfigArgument, ConfigSource } from "../config/load.ts";
import type { ImportedConfig } from "../config/schema.ts";
import type { Options } from "../core/core.ts";
import { createVerifierOn, type Verifier } from "../core/verifier.ts";
import { createGateOn, type RequestGate } from "../http/request-gate.ts";
import { webPlatform } from "../platforms/web/platform.ts";
import { type SignOptions, signWith } from "../sign/sign.ts";
import type { JwtPayload } from "../token/decode.ts";

export * from "./shared.ts";

/**
 * Verifies tokens, and applies no `routes`: to protect an app, use `createGate` or the middleware for Hono, Express or
 * Fastify. Make one and keep it: it holds the caches. Throws `config_invalid`.
 */
export function createVerifier<const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options?: Options,
): Verifier {
  return createVerifierOn(webPlatform, config, options);
}

/** The whole policy, routes included, for anything that has a `Request`. Make one and keep it. Throws `config_invalid`. */
export function createGate<Claims = JwtPayload, const Given = ImportedConfig | ConfigSource>(
  config: ConfigArgument<Given>,
  options?: Options,
): RequestGate<Claims> {
  return createGateOn(webPlatform, config, options);
}

/** Signs the claims as they are, adding only what `expiresIn` asks for. */
export function sign(claims: object, options: SignOptions): Promise<string> {
  return signWith(undefined, claims, options);
}
