import { createGateOn } from "../http/request-gate.ts";
import { webPlatform } from "../platforms/web/platform.ts";
import { withWorkersRuntime } from "../platforms/workers/runtime.ts";
import type * as portable from "./index.ts";

export { createVerifier, sign } from "./index.ts";
export * from "./shared.ts";

export const createGate: typeof portable.createGate = (config, options) =>
  withWorkersRuntime(createGateOn(webPlatform, config, options));
