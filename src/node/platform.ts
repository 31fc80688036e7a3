import { createPrivateKey } from "node:crypto";
import type { Platform } from "../core.ts";
import { nodeCryptoBackend } from "./crypto.ts";

export const nodePlatform: Platform = {
  backend: nodeCryptoBackend,
  get env() {
    return process.env;
  },
  decryptPem: (key, passphrase) =>
    createPrivateKey({ key, passphrase }).export({ type: "pkcs8", format: "pem" }) as string,
};
