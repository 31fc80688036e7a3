const FAULTS: [RegExp, string][] = [
  [/CERT_HAS_EXPIRED|certificate (?:has )?expired|certificate: Expired/i, "its TLS certificate has expired"],
  [/ALTNAME|hostname mismatch|IP address mismatch|not ?valid ?for ?name/i, "its TLS certificate is for another name"],
  [
    /SELF.SIGNED|UNABLE_TO_(?:VERIFY|GET_ISSUER)|certificate is not trusted|UnknownIssuer/i,
    "its TLS certificate is not from a trusted authority; on Node, NODE_EXTRA_CA_CERTS can name a private one",
  ],
  [/WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG/i, "it does not speak TLS on that port"],
  [/ERR_(?:SSL|TLS)|EPROTO\b|\bTLS\b|CERT_/, "the TLS handshake failed"],
  [/ENOTFOUND|EAI_AGAIN|DNS lookup failed/, "its host name was not found in DNS"],
  [/ECONNREFUSED|Connection refused/, "it refused the connection"],
  [/ETIMEDOUT|CONNECT_TIMEOUT/, "the connection timed out"],
  [/E(?:HOST|NET)UNREACH/, "there is no route to it"],
  [/ECONNRESET|UND_ERR_SOCKET|Network connection lost/, "the connection was refused or dropped"],
];
const MAX_CAUSES = 4;

/** "could not be reached", and why if the platform says. Only our own words are used: the platform's may quote a URL. */
export function whyUnreachable(error: unknown): string {
  let clues = "";
  let cause = error;
  for (let depth = 0; depth < MAX_CAUSES && cause instanceof Error; depth++) {
    clues += ` ${(cause as { code?: unknown }).code ?? cause.message}`;
    cause = cause.cause;
  }
  const fault = FAULTS.find(([pattern]) => pattern.test(clues))?.[1];
  return `could not be reached${fault ? `: ${fault}` : ""}`;
}
