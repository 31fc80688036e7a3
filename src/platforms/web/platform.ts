import { readVariable } from "../../config/load.ts";
import type { Platform } from "../../core/core.ts";
import { webCryptoBackend } from "./crypto.ts";
import { type KvNamespace, kvStore } from "./kv-store.ts";

export const webPlatform: Platform = {
  backend: webCryptoBackend,
  storeIn: (env) => {
    const namespace = readVariable(env, "JOTGATE_KV");
    return namespace ? kvStore(namespace as KvNamespace) : undefined;
  },
};
