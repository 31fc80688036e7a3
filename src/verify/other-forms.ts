import { atPlace, configError } from "../base/faults.ts";
import type { Settings } from "../config/schema.ts";
import { parseHttpUrl } from "../io/url.ts";
import type { Background, CacheContext } from "../keys/cache/source.ts";
import { AUTHJS_COOKIES } from "../presets/authjs.ts";
import type { JsonObject } from "../token/json.ts";
import { isOpaque, mayBeOpaque } from "../token/parse.ts";
import type { Decrypter, Opened } from "./decryption/decrypter.ts";
import { readDecryptionKeys } from "./decryption/keys.ts";
import type { Introspector } from "./introspection/introspector.ts";
import { checkScheme } from "./issuer-keys.ts";
import type { Issuer } from "./issuers.ts";
import type { Verified } from "./token-cache.ts";

/** What reads tokens other than signed JWTs. Each is there only if it is configured, and loads its code at first use. */
export interface OtherForms {
  opaque?: {
    issuer: Issuer;
    /** Whether its issuer is asked about this text before anything else is tried. */
    takes(token: string): boolean;
    /** Whether its issuer is asked about this JWE, once no key here has opened it. */
    takesUnopened(token: string): boolean;
    introspect(token: string, background: Background | undefined): Promise<Verified>;
  };
  decrypt?(token: string, header: JsonObject): Promise<Opened>;
}

function introspecting(
  issuer: Issuer,
  context: CacheContext,
  { isAlone, decrypts }: { isAlone: boolean; decrypts: boolean },
): OtherForms["opaque"] {
  const { spec, place } = issuer;
  const { clientId, clientSecret, clientAuth, bearer } = spec.introspection ?? {};
  if (bearer && (clientId || clientSecret))
    throw configError(`${place}.introspection`, "has both bearer and a client; keep one");
  if (clientSecret && !clientId)
    throw configError(`${place}.introspection.clientId`, "is required beside clientSecret");
  if (clientAuth && !clientSecret)
    throw configError(`${place}.introspection.clientAuth`, "needs clientId and clientSecret");
  const url = spec.introspection?.url ?? spec.discoveryUrl ?? (spec.issuer || "");
  if (!parseHttpUrl(url)) throw configError(`${place}.introspection.url`, "is required where the issuer is not a URL");
  checkScheme(url, spec, `${place}.introspection.url`);
  let introspector: Introspector | undefined;
  // A JWE does not show whose it is, so by default it is sent only where it can be nobody else's.
  const takesJwe = spec.introspection?.encrypted ?? (isAlone && !decrypts);
  const takesUnopened = (token: string): boolean => takesJwe && mayBeOpaque(token);
  return {
    issuer,
    takes: (token) => isOpaque(token) || (!decrypts && takesUnopened(token)),
    takesUnopened,
    async introspect(token, background) {
      if (!introspector) {
        const { Introspector } = await import("./introspection/introspector.ts");
        introspector ??= new Introspector(issuer, context);
      }
      return introspector.answerFor(token, background);
    },
  };
}

function decrypting({ decryption, token = [] }: Settings, authjs: Issuer | undefined): OtherForms["decrypt"] {
  const keys = decryption ? atPlace("config.decryption.keys", () => readDecryptionKeys(decryption.keys)) : [];
  const cookieNames = [...new Set([...token.flatMap(({ cookie }) => cookie ?? []), ...AUTHJS_COOKIES])];
  let decrypter: Decrypter | undefined;
  return async (text, header) => {
    if (!decrypter) {
      const { Decrypter } = await import("./decryption/decrypter.ts");
      decrypter ??= new Decrypter(keys, authjs, cookieNames);
    }
    return decrypter.open(text, header);
  };
}

export function otherFormsOf(settings: Settings, issuers: readonly Issuer[], context: CacheContext): OtherForms {
  const asked = issuers.find(({ spec }) => spec.introspection);
  const authjs = issuers.find(({ spec }) => spec.isAuthjs);
  const decrypts = Boolean(settings.decryption ?? authjs);
  return {
    opaque: asked && introspecting(asked, context, { isAlone: settings.issuers?.length === 1, decrypts }),
    decrypt: decrypts ? decrypting(settings, authjs) : undefined,
  };
}
