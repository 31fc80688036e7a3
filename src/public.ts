// What "jotgate" exports on every platform. index.ts and node/index.ts add the functions that need one.
export type { Conditions, Requirements } from "./config/condition-schema.ts";
export type { IssuerConfig, SignatureHook } from "./config/issuer-schema.ts";
export type { ConfigSource } from "./config/load.ts";
export type { Config } from "./config/schema.ts";
export type { Options } from "./core.ts";
export { type ErrorCode, JotgateError } from "./errors.ts";
export type { ExplainOptions, RequestExplanation as Explanation } from "./gate/explain-request.ts";
export type { LogEntry } from "./io/log.ts";
export type { Algorithm } from "./keys/algorithms.ts";
export { memoryStore, type Store } from "./keys/store.ts";
export type { SignOptions } from "./sign/sign.ts";
export type { Signer } from "./sign/signer.ts";
export { getClaim } from "./token/claim-path.ts";
export { type DecodedToken, decode, type JwtHeader, type JwtPayload } from "./token/decode.ts";
export type { VerifiedToken, Verifier } from "./verifier.ts";
export type { CheckResult } from "./verify/explain.ts";
export type { KeyStatus } from "./verify/key-health.ts";
