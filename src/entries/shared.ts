// What "jotgate" exports on every platform. index.ts and index.node.ts add the functions that need one.

export { type ErrorCode, JotgateError } from "../base/errors.ts";
export type { Requirements } from "../config/condition-schema.ts";
export type { IssuerConfig } from "../config/issuer-schema.ts";
export type { ConfigSource } from "../config/load.ts";
export type { Config } from "../config/schema.ts";
export type { Options } from "../core/core.ts";
export type { VerifiedToken, Verifier } from "../core/verifier.ts";
export type { CheckResult } from "../explain/report.ts";
export type { ExplainOptions, RequestExplanation as Explanation } from "../explain/request.ts";
export type { Refusal } from "../http/refusal-error.ts";
export type { GateResult, RequestGate as Gate } from "../http/request-gate.ts";
export type { LogEntry } from "../io/log.ts";
export type { Store } from "../keys/cache/store.ts";
export type { Algorithm } from "../keys/forms/algorithms.ts";
export type { DecisionRecord } from "../observe/record.ts";
export type { SignatureHook } from "../presets/entry.ts";
export type { RevocationEntry } from "../revoke/entry-schema.ts";
export type { SignOptions } from "../sign/sign.ts";
export type { Signer } from "../sign/signer.ts";
export { memoryStore } from "../stores/memory/key-store.ts";
export { memoryRevocations } from "../stores/memory/revocation-log.ts";
export { getClaim } from "../token/claim-path.ts";
export type { Conditions } from "../token/condition.ts";
export { type DecodedToken, decode, type JwtHeader, type JwtPayload } from "../token/decode.ts";
export type { KeyStatus } from "../verify/key-health.ts";
