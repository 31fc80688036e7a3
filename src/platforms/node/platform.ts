import type { Platform } from "../../core/core.ts";
import { decryptPem, nodeCryptoBackend } from "./crypto.ts";

export const nodePlatform: Platform = {
  backend: nodeCryptoBackend,
  decryptPem,
  get env() {
    return process.env;
  },
};
