import type { Platform } from "../../core/core.ts";
import { decryptPem, nodeCryptoBackend, sha256 } from "./crypto.ts";

export const nodePlatform: Platform = {
  backend: nodeCryptoBackend,
  decryptPem,
  sha256,
  get env() {
    return process.env;
  },
};
