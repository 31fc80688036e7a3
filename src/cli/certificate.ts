import type { ConfigWarning } from "../config/warnings.ts";
import { decodeText } from "../io/text.ts";
import type { Certificate } from "../platforms/server/server.ts";
import { misuse } from "./command.ts";
import { readFileFor } from "./input.ts";

async function readPem(flag: string, path: string, kind: RegExp, what: string): Promise<string> {
  const text = decodeText(await readFileFor(flag, path));
  if (text && kind.test(text)) return text;
  throw misuse(`${flag} must name a file that holds ${what} as PEM.`);
}

/** In our own words, and with no fault left for the first handshake to find. */
function faultIn({ cert, key }: Certificate): string | undefined {
  const { createPrivateKey, X509Certificate } = process.getBuiltinModule("node:crypto");
  if (/ENCRYPTED/.test(key)) return "--tls-key has a passphrase. Give the key without one.";
  try {
    if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
      return "--tls-key is not the key of the first certificate in --tls-cert.";
    process.getBuiltinModule("node:tls").createSecureContext({ cert, key });
    return undefined;
  } catch (error) {
    return `--tls-cert or --tls-key is damaged or too weak (${(error as NodeJS.ErrnoException).code}).`;
  }
}

export async function readCertificate(
  certPath: string,
  keyPath: string,
): Promise<{ tls: Certificate; warnings: ConfigWarning[] }> {
  const tls = {
    cert: await readPem("--tls-cert", certPath, /BEGIN CERTIFICATE-/, "a certificate and its chain"),
    key: await readPem("--tls-key", keyPath, /PRIVATE KEY-/, "a private key"),
  };
  const fault = faultIn(tls);
  if (fault) throw misuse(fault);
  const { validTo } = new (process.getBuiltinModule("node:crypto").X509Certificate)(tls.cert);
  const detail = "This certificate has expired, so clients will refuse it. Renew it, and send SIGHUP.";
  return { tls, warnings: Date.parse(validTo) < Date.now() ? [{ place: "--tls-cert", detail }] : [] };
}
