import { type Env, readVariable } from "../../config/load.ts";
import type { Platform } from "../../core/core.ts";
import { decryptPem, hmac, nodeCryptoBackend, sha256 } from "./crypto.ts";
import { writeEmf } from "./emf.ts";
import { nodeCall, unusedProxyHint } from "./http-client.ts";
import { nodeLog } from "./log.ts";
import { readSettingFile } from "./setting-file.ts";

function isLambda(env: Env | undefined): boolean {
  return readVariable(env, "AWS_EXECUTION_ENV")?.toString().startsWith("AWS_Lambda") === true;
}

export const nodePlatform: Platform = {
  backend: nodeCryptoBackend,
  decryptPem,
  sha256,
  hmac,
  call: nodeCall,
  networkHint: unusedProxyHint,
  scalesOut: isLambda,
  readFile: readSettingFile,
  log: nodeLog,
  metricsIn: (env) => (isLambda(env) ? writeEmf : undefined),
  get env() {
    return process.env;
  },
};
