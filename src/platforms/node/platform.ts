import type { Platform } from "../../core/core.ts";
import { decryptPem, nodeCryptoBackend, sha256 } from "./crypto.ts";
import { nodeCall } from "./http-client.ts";

export const nodePlatform: Platform = {
  backend: nodeCryptoBackend,
  decryptPem,
  sha256,
  call: nodeCall,
  get env() {
    return process.env;
  },
};
