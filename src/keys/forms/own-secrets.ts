import { atPlace, configError } from "../../base/faults.ts";
import { isPlaceholderSecret, UNEXPANDED_SECRET } from "../../io/placeholder.ts";
import { utf8Bytes } from "../../token/base64.ts";
import { MIN_SECRET_BYTES } from "./material.ts";
import { refusePublicKey } from "./secret.ts";

// Anyone can make us try each of them.
const MAX_SECRETS = 4;

/** For secrets that only jotgate uses, and that can therefore always be good ones. */
export function checkOwnSecrets(secrets: readonly string[], place: string): void {
  if (secrets.length > MAX_SECRETS) throw configError(place, `holds ${MAX_SECRETS} secrets at most; drop the oldest`);
  for (const secret of secrets) {
    if (isPlaceholderSecret(secret)) throw configError(place, UNEXPANDED_SECRET);
    if (utf8Bytes(secret).length < MIN_SECRET_BYTES)
      throw configError(
        place,
        `needs at least ${MIN_SECRET_BYTES} random characters; jotgate keygen --secret makes them`,
      );
    atPlace(place, () => refusePublicKey(utf8Bytes(secret)));
  }
}
