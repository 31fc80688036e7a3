import { importWebKey } from "../../keys/forms/web-key.ts";
import { checkWith, type SignatureBackend } from "../../verify/backend.ts";

export const webCryptoBackend: SignatureBackend = async (key, algorithm) =>
  checkWith(await importWebKey(key.material, algorithm, "verify"), algorithm);
